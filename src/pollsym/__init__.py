"""Symbolic derivation, verification and fast exact solvers for polling and finite-buffer queues.

The names in `__all__` are the public interface. Of the modules below this one, only `calculus` is public.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that a floating-point solve never imports SymPy.
_HOMES = {
    "PollsymError": "errors",
    "Model": "model",
    "Queue": "model",
    "Deterministic": "model.distributions",
    "Discrete": "model.distributions",
    "Empirical": "model.distributions",
    "Erlang": "model.distributions",
    "Exponential": "model.distributions",
    "Gamma": "model.distributions",
    "General": "model.distributions",
    "Geometric": "model.distributions",
    "Hyperexponential": "model.distributions",
    "Lognormal": "model.distributions",
    "Mixture": "model.distributions",
    "Moments": "model.distributions",
    "Normal": "model.distributions",
    "Pareto": "model.distributions",
    "PhaseType": "model.distributions",
    "Triangular": "model.distributions",
    "Uniform": "model.distributions",
    "Weibull": "model.distributions",
    "example": "examples",
    "optimize": "optimization",
    "Optimum": "optimization.optimum",
    "sweep": "sweeps",
    "Sweep": "sweeps.table",
    "load": "model.files",
    "Result": "results",
    "QueueResult": "results",
    "solve": "solvers",
    "derive": "symbolic.deriving",
    "Formulas": "symbolic.formulas",
    "transforms": "symbolic.transforms.public",
    "Transforms": "symbolic.transforms.public",
    "discipline": "symbolic.discipline",
    "generate": "symbolic.standalone",
    "latex": "documents",
    "simulate": "references.simulation",
    "verify": "checking.papers",
    "check": "checking",
    "TriedSystem": "checking.quantities",
}

__all__ = [
    "Deterministic",
    "Discrete",
    "Empirical",
    "Erlang",
    "Exponential",
    "Formulas",
    "Gamma",
    "General",
    "Geometric",
    "Hyperexponential",
    "Lognormal",
    "Mixture",
    "Model",
    "Moments",
    "Normal",
    "Optimum",
    "Pareto",
    "PhaseType",
    "PollsymError",
    "Queue",
    "QueueResult",
    "Result",
    "Sweep",
    "Transforms",
    "Triangular",
    "TriedSystem",
    "Uniform",
    "Weibull",
    "calculus",
    "check",
    "derive",
    "discipline",
    "example",
    "generate",
    "latex",
    "load",
    "optimize",
    "simulate",
    "solve",
    "sweep",
    "transforms",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name == "calculus":
        return import_module("pollsym.calculus")
    if name not in _HOMES:
        raise AttributeError(f"module 'pollsym' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"pollsym.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
