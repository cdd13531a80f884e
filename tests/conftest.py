import os

import pytest
from hypothesis import HealthCheck, settings

# Which back end runs would otherwise depend on the tests that came before. Tests of the compiled one name it.
os.environ.setdefault("POLLSYM_BACKEND", "numpy")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def uncompiled_loops(monkeypatch):
    """The compiled twins run, but as plain Python, which costs no compilation and checks each subscript."""
    monkeypatch.setenv("POLLSYM_BACKEND", "numba")
    monkeypatch.setattr("pollsym.numerics.launch.jitted", lambda loops, code: loops)
