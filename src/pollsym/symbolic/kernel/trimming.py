"""What is known of a kernel's runs, and so which of the solver's branches it can do without.

A fact that no longer matches the solver's source only makes a kernel longer. Each must hold at every value of
the model's symbols, and wherever its words occur: one about `self` needs the name of its module.
"""

from pollsym.codegen.bundle import Trimming
from pollsym.generated import disciplines
from pollsym.model import Model
from pollsym.solvers import exact_solver
from pollsym.solvers.branching.network import Network
from pollsym.solvers.policies import policy_of
from pollsym.solvers.polling import EVERYONE_ONCE, WHOLE_BUSY_PERIOD, Polling
from pollsym.symbolic.kernel.needs import uses_buffers

Facts = dict[str, bool | None]

_OWN = "pollsym.symbolic.kernel.stand_ins"
_STAND_INS = {
    "pollsym.generated.*.Array": "pollsym.numerics.arithmetic.Array",
    "pollsym.display.Displayed": "builtins.object",
    "pollsym.model.disciplines.to_discipline": f"{_OWN}.as_given",
    "pollsym.model.distributions.to_distribution": f"{_OWN}.as_given",
    "pollsym.model.queue.to_name": f"{_OWN}.as_given",
    "pollsym.model.distributions.normal._mills_ratio": f"{_OWN}.mills_ratio",
    "pollsym.model.distributions.weibull._powers": f"{_OWN}.weibull_powers",
    "pollsym.model.distributions.weibull._unit_moment": f"{_OWN}.weibull_unit_moment",
    "pollsym.numerics.backend.fastest": f"{_OWN}.as_given",
    "scipy.linalg.expm": "pollsym.numerics.special.expm",
    "scipy.special.gammaincc": "pollsym.numerics.special.gammaincc",
    "scipy.special.erfcx": "pollsym.numerics.special.erfcx",
}
_IDLE = (
    *("progress.report", "progress.spend", "progress.expect"),
    *("read_notation", "read_passages", "read_parameters", "self._convert_units"),
    "ranges.put_off",
    "put_off",
)
# A kernel asks for means, in doubles, of a model that is read already.
_ALWAYS: Facts = {
    **dict.fromkeys(["request.wants_wait_law", "request.laws", "request.moments > 1", "wants_laws"], False),
    **dict.fromkeys(["request.tail", "request.percentiles", "request.selects(...)"], False),
    **dict.fromkeys(["dtype is object", "dtype == object", "sparse.repays(...)"], False),
    **dict.fromkeys(["dtype is not object", "dtype != object", "arithmetic.epsilon"], True),
    **dict.fromkeys(["arithmetic.digits", "mpmath_of(...)"], None),
    "to_value: isinstance(given, str)": False,
    "_length_laws: queues": False,
}
_REAL: Facts = {
    "dtype is float": True,
    "dtype is not float": False,
    "dtype is complex": False,
    "dtype == complex": False,
    "slope_of(...)": False,
}
_NO_OWN_LAW: Facts = {"pollsym.model.disciplines: self.law": None, "discipline.law": None}
_INTERPRETED: Facts = {"is_compiled(...)": False, "compiled_for(...)": False, "compiled": False}


def trimming_for(model: Model, compiled: bool, differentiated: bool) -> Trimming:
    """For a kernel that runs the solver of an expanded model."""
    facts = (
        _ALWAYS
        | _of_keys(model)
        | _of_solver(model)
        | ({"is_compiled(...)": True} if compiled else _INTERPRETED)
    )
    used = (EVERYONE_ONCE, WHOLE_BUSY_PERIOD, *(queue.discipline for queue in model.queues))
    prefixes = {disciplines.PREFIXES[each.name] for each in used if each.law is None}
    kernels = (name for name in vars(disciplines) if name.rpartition("_")[0] in prefixes)
    table = "".join(f'        "{name}": built_in.{name},\n' for name in kernels)
    # The solver's features were checked, and only a waiting room has some that depend on values.
    return Trimming(
        facts if differentiated else facts | _REAL,
        (*_IDLE, *["refuse_others"] * all(queue.waiting_room is None for queue in model.queues)),
        _STAND_INS,
        spellings={"vars(built_in)": f"{{\n{table}    }}"},
        returns={"pollsym.model.system.expanded": "self", "pollsym.model.system.numeric": "self"},
        libraries=("numpy", "numba") if compiled else ("numpy",),
        chooser="pollsym.numerics.backend.fastest" if compiled else None,
        twins="_loops",
    )


def _of_keys(model: Model) -> Facts:
    """The keys that the model does without."""
    queues, facts = model.queues, Facts()
    laws = [part for queue in queues for law in queue.times.values() for _, part in law.branches()]
    absent: list[tuple[object, Facts]] = [
        (model.wake_at, {"model.wake_at": None, "system.wake_at": None}),
        (model.slotted, {"model.slotted": False}),
        (model.has_next, {"model.has_next": False}),
        (model.sources, {"model.sources": None}),
        (model.customers, {"model.customers": None}),
        (model.family == "lcfs", {'model.model == "lcfs-batch"': False}),
        (any(queue.time_limit for queue in queues), {"buffer.timer": None, "queue.time_limit": None}),
        (any(queue.batched for queue in queues), {"system.batched": False, "station.batched": False}),
        (any(queue.discipline.law for queue in queues), _NO_OWN_LAW),
        (any(law.kind == "pareto" for law in laws), {"has_heavy_tail(...)": False}),
    ]
    for present, known in absent:
        facts |= {} if present else known
    return facts


def _of_solver(model: Model) -> Facts:
    """The ways through the solver that the model takes."""
    facts, grows = Facts(), uses_buffers(model)
    if (solver := exact_solver(model)) == "branching" and Network.of(model).is_plain:
        facts["is_plain"] = True
    if solver == "limited" and not grows:
        facts["solve: symmetric"] = True
    if solver == "resting":
        facts["has_closed_form(...)"] = not grows
    if solver == "finite" and all(queue.bounded for queue in model.queues):
        facts["grown: bounds"] = False
        if any(isinstance(each.room, int) and each.room > 1 for each in Polling.of(model).stations):
            facts |= {"single_buffers.applies(...)": False, "pollsym.solvers.finite.steady: quick": False}
            facts["pollsym.solvers.finite.steady: self._quick"] = None
        if _is_plain(model):
            facts["system.plain"] = True
    return facts


def _is_plain(model: Model) -> bool:
    """As `FiniteSystem.plain`, at any sizes."""
    policies = (policy_of(queue.discipline) for queue in model.queues)
    return not (
        model.wake_at
        or model.has_next
        or len(model.stations) < len(model.queues)
        or any(queue.batched or queue.time_limit for queue in model.queues)
        or any(each.has_gate or (each.kernels.drift and not each.kernels.limit) for each in policies)
    )
