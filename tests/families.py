"""A seeded model of each family and rule, with symbols in its rates, laws, routes and disciplines."""

import random
from dataclasses import replace
from fractions import Fraction

from random_models import COUNTERS, random_model

from pollsym import Model, Queue

# Each has a mean of about b, and its spread depends on c.
LAWS = (
    *("gamma(b, c)", "lognormal(b, c)", "weibull(b, c)", "normal(b, c*b)", "uniform(b*(1 - c), b*(1 + c))"),
    *("triangular(0, b*c, 2*b)", "hyperexponential([c, 1 - c], [b/2, b])", "pareto(b, 7 + c)"),
    *("discrete([b/2, b], [c, 1 - c])", "mixture([c, 1 - c], [deterministic(b), erlang(3, b)])"),
    *("phase_type([c, 1 - c], [[-3/b, 1/b], [0, -2/b]])", "empirical([b, b*c, 0.25])"),
)
_ALL = ("exhaustive", "gated", "limited(k=2)", "binomial-gated(p=p)", "bernoulli(p=p)", "decrementing")
_FATES = ("exhaustive", "gated", "binomial-gated(p=p)")
KINDS = {
    "unbounded": ("branching", {"queues": 4, "routing": True, "batches": True, "disciplines": _FATES}),
    "global gate": ("branching", {"queues": 3, "table": True, "disciplines": ("globally-gated",)}),
    "no switchover": ("branching", {"queues": 3, "switchover": "none"}),
    "classes": ("branching", {"queues": 3, "stations": True, "routing": True}),
    "next": ("branching", {"queues": 3, "order": True, "disciplines": _FATES}),
    "slotted": ("branching", {"queues": 3, "slotted": True}),
    "resting queue": (
        "branching",
        {"queues": 1, "wake": True, "batches": True, "disciplines": ("exhaustive",)},
    ),
    "resting, grown": ("branching", {"wake": True, "load": 0.1}),
    "buffers": ("finite", {"queues": 3, "most": 5, "routing": True, "setup": True, "disciplines": _ALL[:3]}),
    "any discipline": ("finite", {"queues": 3, "most": 4, "table": True, "disciplines": _ALL}),
    "idle buffers": ("finite", {"queues": 3, "most": 5, "switchover": "none"}),
    "single buffers": ("finite", {"queues": 7, "most": 1, "buffers": ("capacity",)}),
    "gated buffers": ("finite", {"most": 4, "disciplines": ("globally-gated",)}),
    "batches in buffers": ("finite", {"most": 5, "batches": True}),
    "timers": ("finite", {"most": 4, "disciplines": COUNTERS[:1]}),
    "rules with buffers": ("finite", {"queues": 3, "stations": True, "order": True, "wake": True}),
    "grown": ("limited", {"load": 0.1}),
    "equal limited": ("limited", {"queues": 1, "batches": True, "disciplines": ("bernoulli(p=p)",)}),
    "closed": ("closed", {"queues": 21, "most": 40, "disciplines": _FATES}),
    "sources": ("finite", {"sources": True, "most": 6, "routing": True}),
    "lcfs": ("lcfs", {"most": 9}),
    "lcfs with sources": ("lcfs", {"most": 9, "sources": True}),
}


def symbolic_model(kind, seed, **more):
    """With values for a in a rate, b and c in a service, p in a discipline and q in the routes."""
    family, options = KINDS[kind]
    model, rng = random_model(seed, family, **options | more), random.Random(f"{kind} {seed}")
    first, *others = model.queues
    changes = {"service": "discrete([1, 3], [c, 1 - c])" if model.slotted else rng.choice(LAWS)}
    if family != "closed":
        changes["arrival_rate"] = f"a * {first.arrival_rate}"
    if routes := list(first.routing.items()):
        (one, chance), (other, its) = routes[0], routes[-1]
        changes["routing"] = first.routing | {one: f"q * {chance}", other: f"{its} + (1 - q) * {chance}"}
    queues = [replace(first, **changes), *others]
    if family == "lcfs":
        queues = [replace(queues[0], capacity=first.capacity + 40)]
    elif kind == "sources":
        queues = [replace(each, capacity=None, waiting_room=None) for each in queues]
    elif kind == "equal limited":
        queues = [replace(queues[0], name=None, copies=2)]
    model = replace(model, queues=tuple(queues))
    values = {"a": 0.9, "b": first.service.moment(1), "c": Fraction(1, 2), "p": 0.6, "q": 0.75}
    return model.with_parameters({name: values[name] for name in model.symbols})


def ring(size, **keys):
    usual = {"arrival_rate": 0.1, "service": "exponential(1)", "switchover": "deterministic(0.5)"}
    parameters = keys.pop("parameters", {})
    return Model([Queue(**usual | keys), *(Queue(**usual) for _ in range(size - 1))], parameters=parameters)
