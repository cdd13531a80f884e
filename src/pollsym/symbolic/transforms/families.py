"""Which class gives the transforms of a model."""

from pollsym.errors import TooLargeError
from pollsym.model import Model
from pollsym.symbolic.allowed import refuse_other_models
from pollsym.symbolic.transforms.bounded import Bounded
from pollsym.symbolic.transforms.exponential import BirthDeath, is_birth_death
from pollsym.symbolic.transforms.family import Family
from pollsym.symbolic.transforms.stack import Stack
from pollsym.symbolic.transforms.unbounded import Branching, Closed, Limited

MAX_VISITS = 64

_FAMILIES: dict[str, type[Family]] = {
    "branching": Branching,
    "limited": Limited,
    "closed": Closed,
    "lcfs": Stack,
}
_FAMILIES |= {"finite": Bounded, "sources": Bounded}


def family_of(model: Model) -> Family:
    """For an expanded model."""
    refuse_other_models(model)
    if len(model.visits) > MAX_VISITS:
        raise TooLargeError(f"transforms are written out for up to {MAX_VISITS} visits in a cycle; use solve")
    return (BirthDeath if is_birth_death(model) else _FAMILIES[model.family])(model)
