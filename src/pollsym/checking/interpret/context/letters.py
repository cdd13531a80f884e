"""The ordinary readings of the field's letters, the most usual first."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

from pollsym.checking.interpret.context import senses
from pollsym.checking.interpret.context.senses import density, distribution, generating_function, transform
from pollsym.checking.interpret.notation.names import Pattern, Slot, pattern
from pollsym.checking.read.parser import parse_text

# The name keeps its default meaning, or stays a variable or a product.
AS_IT_IS = ""
# In the tables, the senses after this mark are rare.
_RARELY = "|"


class Readings(NamedTuple):
    """A name that `is_usual` means one of its `senses` in nearly every text on queues. A `rare` sense needs
    the prose or two formulas to speak for it, since it is also the slip that authors make."""

    senses: tuple[str, ...]
    rare: tuple[str, ...]
    is_usual: bool


def _labelled(letters: str, labels: str, above: bool = False) -> str:
    signs = "_^" if above else "_"
    return " ".join(f"{a}{sign}{{{b}}}" for a, sign, b in product(letters.split(), signs, labels.split()))


_QUEUE, _SYSTEM = "q Q queue Queue", "sys syst system System"
_LENGTH, _IN_SERVICE = ("length", "queued", "sum_i length_i"), "length - queued"
_MEAN, _AWAY = "E[service]", "changeover"
_ARRIVALS_LAW = "Pr(arrivals = n)"
_SIZES = ("capacity", "customers", _RARELY, senses.WAITING_ROOM)
_BUSY = "Pr(length > 0)"
_LOST = "B b L loss Loss lost block Block blocking blk drop rej reject full"

_USUAL = {
    "L": _LENGTH,
    _labelled("L N", _QUEUE, above=True): ("queued",),
    _labelled("L N", _SYSTEM, above=True): ("length",),
    "L_s L_S N_s N_S": ("length", _IN_SERVICE),
    "W": ("wait", "sojourn"),
    _labelled("W T", _QUEUE, above=True): ("wait", _RARELY, "sojourn"),
    _labelled("W T", _SYSTEM, above=True): ("sojourn",),
    "W_s W_S": ("sojourn", _MEAN),
    "p_n P_n pi_n": (senses.LAW, senses.DEPARTURE_LAW, _RARELY, _ARRIVALS_LAW),
    "rho": ("load", "arrival_rate*E[service]", "load_1", _RARELY, "utilization"),
    "lambda": ("arrival_rate", "sum_i arrival_rate_i", _RARELY, "throughput"),
    "mu": ("1/E[service]",),
    _labelled("lambda", "eff ef e effective"): ("throughput",),
    _labelled("P", "B b loss block"): ("blocking",),
}
_OTHERS = {
    "N": ("queues", *_LENGTH, *_SIZES, senses.SERVED),
    "Q": ("queued", "length"),
    "nbar kbar": _LENGTH[:2],
    _labelled("L N n", "w W wait") + " n_q Q_q nbar_q": ("queued",),
    "n_s": ("length", _IN_SERVICE),
    "T": ("sojourn", _RARELY, "wait", "busy_period", "service", "cycle"),
    "w": (AS_IT_IS, "wait", "sojourn", "queued"),
    _labelled("T t", "w W wait") + " t_q w_q D_q d_q": ("wait", "sojourn"),
    "T_s T_S t_s w_s": ("service", "sojourn", _MEAN),
    "T_r T_R t_r": ("sojourn", "residual_{service}"),
    "T_B T_b": ("busy_period",),
    "R": (
        senses.TOTAL_SWITCHOVER,
        _AWAY,
        "walk",
        "residual_{service}",
        "sojourn",
        senses.RESIDUAL_WORK,
        "load",
    ),
    "S_e S_r S_R X_e X_r B_e B_r B_R B^{res} R_s": ("residual_{service}",),
    "W_0": (senses.RESIDUAL_WORK,),
    "S": (_AWAY, "walk", "service", "sojourn", _MEAN),
    "D": ("wait", "sojourn", _MEAN, _AWAY),
    "B": ("service", "busy_period", "blocking", "batch", "capacity"),
    "X": ("batch", "service", "length", "throughput"),
    "H": ("service",),
    "J Z": ("sojourn",),
    "V": ("visit", _AWAY, _RARELY, "wait", "sojourn"),
    "I": ("intervisit", "interarrival"),
    "C": ("cycle", "end_cycle", "variation_{service}", senses.BUSY_CYCLE),
    "A": ("arrivals", "load", _RARELY, "interarrival"),
    "A_S A_B A_s": ("arrivals",),
    "U": ("utilization", _RARELY, "wait"),
    "x": (AS_IT_IS, "service", _RARELY, "load"),
    "xbar sbar": (_MEAN,),
    "s": (AS_IT_IS, f"E[{_AWAY}]", "E[walk]", f"E[{senses.TOTAL_SWITCHOVER}]", _MEAN),
    "b h tau beta": (_MEAN,),
    "v d": (f"E[{_AWAY}]",),
    "r": (f"E[{_AWAY}]", "E[walk]", f"E[{senses.TOTAL_SWITCHOVER}]", "load"),
    "a": ("load",),
    "K": _SIZES,
    "M": ("customers", "capacity"),
    "m": (AS_IT_IS, "customers", "capacity"),
    "k": (AS_IT_IS, "capacity", "customers"),
    "lambdabar lambdatilde lambda' lambda_a lambda_E gamma Lambda": ("throughput",),
    "lambda_n": ("birth_rate_n", AS_IT_IS),
    "mu_n": ("death_rate_n", AS_IT_IS),
    "lambda(n)": (AS_IT_IS, "birth_rate_n"),
    "mu(n)": (AS_IT_IS, "death_rate_n"),
    "p(n) P(n) pi(n) q_n": (senses.LAW, senses.DEPARTURE_LAW),
    "d_n": (senses.DEPARTURE_LAW, senses.LAW),
    "a_n alpha_n k_n": (_ARRIVALS_LAW, senses.DEPARTURE_LAW),
    _labelled("P p pi", _LOST): ("blocking",),
    _labelled("P p", "w W Q q wait busy"): (_BUSY,),
    _labelled("L N", "server service", above=True): (_IN_SERVICE,),
    _labelled("P p", "idle empty"): ("Pr(length = 0)",),
    "sigma sigma_s sigma_b sigma_x": ("deviation_{service}", _RARELY, "deviation_{length}"),
    "c " + _labelled("c C", "s b v x") + " C_V CV": ("variation_{service}",),
    "c_a C_a": ("variation_{interarrival}",),
    "P(z) Pi(z) pi(z) G(z) Q(z)": (AS_IT_IS, *map(generating_function, ("length", "queued", "departure"))),
    "P^*(z) Phat(z) Ptilde(z) Pihat(z)": tuple(map(generating_function, ("length", "departure"))),
    "A(z) K(z) V(z) alpha(z)": (AS_IT_IS, generating_function("arrivals")),
    "B(t) F(t) G(t) H(t) S(t)": (AS_IT_IS, distribution("service"), transform("service")),
    "b(t) f(t) g(t)": (AS_IT_IS, density("service")),
    "F^*(s) G^*(s) Ftilde(s) Gtilde(s) beta(s)": (transform("service"),),
    "W(t) W_q(t)": (
        AS_IT_IS,
        *(form(time) for form in (distribution, transform) for time in ("wait", "sojourn")),
        "Pr(wait > t)",
        "Pr(sojourn > t)",
    ),
    "w(t) w_q(t)": (density("wait"), density("sojourn")),
    "F_X(t)": (distribution("X"),),
    "f_X(t)": (density("X"),),
    "G_X(z) P_X(z) g_X(z) Ghat_X(z)": (generating_function("X"),),
    r"L_X(s) \mathcal{L}_X(s) F_X^*(s) f_X^*(s) Phi_X(s) phi_X(s) Ftilde_X(s)": (transform("X"),),
    "Lhat_X(s) Fhat_X(s) fhat_X(s) ftilde_X(s)": (transform("X"),),
    "C_X": ("variation_X",),
}


def _key(name: str) -> Pattern:
    found = pattern(parse_text(name), lambda letter: letter in ("n", "X"))
    assert found is not None
    below = tuple(Slot("random", "X") if slot.text == "X" else slot for slot in found.below)
    has_argument = any(slot.kind == "parameter" for slot in (*below, *found.call))
    return replace(found, below=below).shape if has_argument else replace(found, below=below)


def _rows() -> Iterator[tuple[Pattern, Readings]]:
    for table in (_OTHERS, _USUAL):
        for names, meanings in table.items():
            at = meanings.index(_RARELY) if _RARELY in meanings else len(meanings)
            readings = Readings(meanings[:at], meanings[at + 1 :], table is _USUAL)
            yield from ((_key(name), readings) for name in names.split())


@cache
def ordinary() -> dict[str, dict[Pattern, Readings]]:
    """The readings of each name, under its letter."""
    found: dict[str, dict[Pattern, Readings]] = {}
    for key, readings in _rows():
        found.setdefault(key.letter, {})[key] = readings
    return found
