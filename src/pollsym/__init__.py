"""Symbolic derivation, verification and fast exact solvers for polling and finite-buffer queues.

The names in `__all__` are the public interface. Everything below this module is internal.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that a floating-point solve never imports SymPy.
_HOMES = {
    "PollsymError": "errors",
    "Model": "model",
    "Queue": "model",
    "load": "model.files",
    "Result": "results",
    "QueueResult": "results",
    "solve": "solvers",
}

__all__ = [
    "Model",
    "PollsymError",
    "Queue",
    "QueueResult",
    "Result",
    "load",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pollsym' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"pollsym.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
