"""The choice of a back end, and the launcher of compiled loops."""

import multiprocessing
import sys
import threading
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pollsym.budget import cpu_budget
from pollsym.errors import InputError, UnsupportedError
from pollsym.generated import averages, averages_loops
from pollsym.numerics import backend, launch
from pollsym.numerics.backend import fastest

numba = pytest.importorskip("numba")
PLAIN, TWIN = averages.queue_means, averages_loops.queue_means


@pytest.fixture(autouse=True)
def fresh_process(monkeypatch):
    monkeypatch.delenv("POLLSYM_BACKEND", raising=False)
    monkeypatch.setattr(backend, "_spent", defaultdict(float))
    backend._price.cache_clear()
    yield
    backend._price.cache_clear()


def test_numba_is_chosen_once_the_jobs_repay_it():
    TWIN(*np.ones((3, 2)))  # so that its code is in the cache
    assert [fastest(PLAIN, 0.2) for _ in range(4)] == [PLAIN, PLAIN, TWIN, TWIN]
    assert fastest(PLAIN, 100, object) is PLAIN
    assert fastest(averages.mean_time, 100) is averages.mean_time
    with cpu_budget(100):
        assert fastest(PLAIN, 100) is PLAIN


def test_a_first_compilation_needs_a_larger_job(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(backend, "jitted", launch.jitted.__wrapped__)
    assert [fastest(PLAIN, 2) for _ in range(2)] == [PLAIN, TWIN]


def test_without_a_writable_cache_a_job_must_repay_compiling(monkeypatch):
    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    monkeypatch.setattr(backend, "jitted", launch.jitted.__wrapped__)
    assert [fastest(PLAIN, 8) for _ in range(2)] == [PLAIN, TWIN]


def test_without_numba_everything_runs_in_numpy(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    assert fastest(PLAIN, 100) is PLAIN
    monkeypatch.setenv("POLLSYM_BACKEND", "numba")
    with pytest.raises(UnsupportedError, match="needs numba"):
        fastest(PLAIN, 0)


def test_the_environment_settles_the_choice(monkeypatch):
    for choice, seconds, expected in (("numpy", 100, PLAIN), ("numba", 0, TWIN)):
        monkeypatch.setenv("POLLSYM_BACKEND", choice)
        assert fastest(PLAIN, seconds) is expected
    monkeypatch.setenv("POLLSYM_BACKEND", "gpu")
    with pytest.raises(InputError, match="auto, numpy or numba"):
        fastest(PLAIN, 0)


def waits(_=None):
    queued, throughput = np.random.default_rng(0).random((2, 50, 7, 3))
    given = (queued, throughput[0], np.broadcast_to(1.0, 3))
    return np.array_equal(TWIN(*given), np.broadcast_arrays(*PLAIN(*given)))


@pytest.mark.parametrize("threads", ["1", "3"])
def test_results_do_not_depend_on_threads_callers_or_forks(threads, monkeypatch):
    monkeypatch.setenv("POLLSYM_THREADS", threads)
    monkeypatch.setattr(launch, "PIECE", 200)
    with ThreadPoolExecutor(3) as callers:
        assert all(callers.map(waits, range(6)))
    assert not [each for each in threading.enumerate() if each.name == "pollsym worker"]
    if "fork" in multiprocessing.get_all_start_methods():
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert pool.apply(waits)


def test_a_failure_in_a_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setenv("POLLSYM_THREADS", "2")
    with pytest.raises(ZeroDivisionError):
        launch.in_threads(lambda each: 1 / each, [2, 1, 0, 3])


def test_arrays_that_do_not_fit_are_refused_before_the_loops_run():
    with pytest.raises(ValueError, match="broadcast"):
        TWIN(np.ones(3), np.ones(2), np.ones(3))
