"""Seeded mixes of every rule of the server, against the Markov chain."""

import random

import pytest
from random_models import COUNTERS, random_model
from support import CASES, assert_close, case_names, read_case

import pollsym
from pollsym.references.chain import solve_chain

FATES = ("exhaustive", "gated", "binomial-gated(p=0.7)")


def seeds(quick, slow):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, slow))]


def features(seed, *names):
    rng = random.Random(seed)
    keys = {name: rng.random() < 0.5 for name in ("routing", "batches", *names)}
    keys |= {"switchover": rng.choice(["all", "some", "none"]), "table": not keys["order"] and seed % 2}
    return keys | {"setup": keys["switchover"] != "none" and seed % 3 == 0}


def agrees(model, rtol, atol=0.0, cut=None, **asked):
    known = solve_chain(model, cut=cut, moments=asked.get("moments", 1), tail=asked.get("tail", ())).to_dict()
    found = pollsym.solve(model, **asked).to_dict()
    assert found["exact"]
    for expected, queue in zip([known, *known["queues"]], [found, *found["queues"]], strict=True):
        shared = (expected.keys() & queue.keys()) - {"queues", "method"}
        assert shared >= ({"mean_wait", "mean_at_polling"} if "name" in queue else {"mean_cycle"})
        assert_close({key: expected[key] for key in shared}, queue, rtol, atol, queue.get("name", ""))
    return found


@pytest.mark.parametrize("name", case_names("policy", "slotted"))
def test_independent_cases(name):
    case = read_case(name)
    assert_close(
        case["expected"], pollsym.solve(pollsym.load(CASES / f"{name}.toml")).to_dict(), case["rtol"]
    )


@pytest.mark.parametrize("seed", seeds(10, 120))
def test_finite_buffers(seed):
    keys = features(seed, "stations", "order", "wake")
    disciplines = (*FATES, *COUNTERS, "limited(k=2)", *["globally-gated"] * (not keys["order"]))
    queues = 2 + keys["stations"]
    # A batch that fits only if an idle server takes one at once is refused.
    if keys["batches"] and keys["switchover"] == "none" and not keys["wake"]:
        keys["buffers"] = ["capacity"]
    agrees(
        random_model(seed, "finite", disciplines=disciplines, queues=queues, phases=queues < 3, **keys),
        1e-9,
        1e-14,
        laws=True,
    )


@pytest.mark.parametrize("seed", seeds(3, 24))
def test_unbounded_queues(seed):
    keys = features(seed, "stations", "order", "slotted")
    disciplines = (*FATES, *["globally-gated"] * (not keys["order"] and seed % 4 == 0))
    model = random_model(seed, "branching", disciplines=disciplines, load=0.04, phases=False, **keys)
    agrees(model, 1e-5, 1e-9, cut=11)


@pytest.mark.parametrize("seed", seeds(2, 16))
def test_growing_buffers(seed):
    keys = features(seed, "stations", "order", "wake") | {"batches": seed % 4 == 3}
    disciplines = (*COUNTERS[seed % 3 :], *FATES[:2])
    agrees(
        random_model(seed, "limited", disciplines=disciplines, load=0.05, phases=False, **keys),
        1e-6,
        1e-8,
        cut=16,
    )
