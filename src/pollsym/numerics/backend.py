"""Chooses between a kernel's NumPy form and its compiled twin.

Loading Numba takes a while, so a family of kernels runs in NumPy until the jobs that it has been given, with
the present one, would have repaid that. POLLSYM_BACKEND=numpy or numba settles the choice.
"""

import os
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

from pollsym import budget, extras
from pollsym.errors import InputError, quoted
from pollsym.numerics.launch import jitted

_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])

# Seconds to import Numba and read its cache, and to compile. Code that can be kept is charged only a share.
LOADING, FIRST_COMPILING, COMPILING = 0.5, 3.0, 12.0

_spent: defaultdict[str, float] = defaultdict(float)


def fastest(kernel: _Kernel, seconds: float, dtype: Any = float) -> _Kernel:
    """A generated `kernel`, or its compiled twin, for a job that would take NumPy about so many `seconds`.
    Only real and complex doubles are compiled."""
    if dtype not in (float, complex) or not is_compiled(kernel.__module__, seconds, kernel.__name__):
        return kernel
    return getattr(_twins(kernel.__module__), kernel.__name__, kernel)


def is_compiled(family: str, seconds: float, kernel: str = "*") -> bool:
    """Whether a job of the generated module of this name, or of one `kernel` in it, is to run compiled.
    Asking counts the job."""
    choice = os.environ.get("POLLSYM_BACKEND") or "auto"
    if choice not in ("auto", "numpy", "numba"):
        raise InputError(f"POLLSYM_BACKEND is {quoted(choice)}; set it to auto, numpy or numba")
    if choice == "numba":
        extras.require("numba", "numba")
    if choice != "auto":
        return choice == "numba" and _twins(family) is not None
    # Compiling would eat a budget of time that was meant for the work itself.
    if budget.is_timed():
        return False
    _spent[family] += seconds
    return _spent[family] >= LOADING and _spent[family] >= _price(family, kernel)


@cache
def _twins(family: str) -> Any:
    name = f"{family}_loops"
    return import_module(name) if family.startswith("pollsym.generated.") and find_spec(name) else None


@cache
def _price(family: str, kernel: str) -> float:
    """The seconds that a family's compiled kernels must save."""
    if (twins := _twins(family)) is None:
        return float("inf")
    try:
        import numba
    except ImportError:
        return float("inf")
    if numba.config.DISABLE_JIT:
        return float("inf")
    loops = next(each for name, each in vars(twins).items() if name[0] == "_" and hasattr(each, "__code__"))
    if not (folder := jitted(loops, loops.__code__).stats.cache_path):
        return COMPILING
    kept = Path(folder).glob(f"{Path(twins.__file__).stem}._{kernel}-*.nbi")
    return LOADING if any(kept) else FIRST_COMPILING
