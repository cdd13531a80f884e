"""Whether SciPy's sparse matrices speed up a job. Each use of them has a NumPy path to the same results."""

from functools import cache
from importlib.util import find_spec


def repays(size: float, least: float) -> bool:
    """Whether a job of this `size` is to use SciPy, whose import only jobs from the `least` size on repay."""
    return size >= least and _is_installed()


@cache
def _is_installed() -> bool:
    return find_spec("scipy") is not None
