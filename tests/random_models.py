"""Small seeded models of every family, with phase-type times, that the reference chain solves quickly."""

import random
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

from pollsym import Model, Queue
from pollsym.errors import InputError
from pollsym.model.distributions import to_distribution

DISCIPLINES = {
    "branching": ("exhaustive", "gated", "binomial-gated(p=0.7)"),
    "finite": ("exhaustive", "gated", "limited(k=1)", "limited(k=2)"),
    "limited": ("limited(k=2)", "exhaustive", "gated"),
    "closed": ("exhaustive", "gated"),
    "lcfs": ("exhaustive",),
}
COUNTERS = ("time-limited", "bernoulli(p=0.6)", "decrementing")


def random_law(rng, mean, phases=True):
    """A law of that mean: exponential, or with `phases` any of four phase-type kinds."""
    coxian = f"phase_type([1, 0], [[-3/(2*{mean}), 3/(4*{mean})], [0, -3/(2*{mean})]])"
    hyper = f"hyperexponential([0.75, 0.25], [{mean * 2 / 3}, {mean * 2}])"
    others = [f"erlang(2, {mean})", hyper, coxian] if phases else []
    return rng.choice([f"exponential({mean})", *others])


def random_model(
    seed,
    family,
    *,
    queues=2,
    disciplines=None,
    load=None,
    most=3,
    buffers=("capacity", "waiting_room"),
    phases=True,
    routing=False,
    batches=False,
    table=False,
    setup=False,
    switchover="all",
    sources=False,
    stations=False,
    order=False,
    wake=False,
    slotted=False,
):
    """A model of `family`: "branching", "finite", "limited" (unbounded), "closed" or "lcfs".

    Each queue draws from `disciplines`, and a bounded one its key from `buffers`. `most` bounds the buffers
    and the population. `load` is that of the external arrivals: by default 1/5 where queues are unbounded, so
    that a cut of about 25 leaves 1e-8, and else random. `switchover` is "all", "some" or "none".

    `disciplines` may hold those of `COUNTERS`. With `stations` some neighbours are classes of one station,
    with `order` the server moves at random, with `wake` it rests, and `slotted` makes all times whole slots.
    """
    rng = random.Random(f"{family} {seed}")
    count, closed = 1 if family == "lcfs" else queues, family == "closed"
    bounded = family in ("finite", "lcfs")
    load = Fraction(str(load)) if load else Fraction(rng.randint(3, 12), 10) if bounded else Fraction(1, 5)
    names = [f"Q{number}" for number in range(1, count + 1)]
    shares = _shares(rng, names, load)
    choices = disciplines or DISCIPLINES[family]
    blocks = []
    for index, name in enumerate(names):
        mean = Fraction(rng.randint(2, 6), 4)
        keys = {"service": random_law(rng, mean, phases), "discipline": rng.choice(choices)}
        if family == "limited" and index == 0:
            keys["discipline"] = choices[0]
        if not closed:
            sizes = _shares(rng, [1, 2], 1) if batches or family == "lcfs" else {1: 1}
            rate = shares[name] / mean / sum(size * p for size, p in sizes.items())
            keys |= {"batch_sizes": sizes, "arrival_rate": Fraction(max(1, round(rate * 100)), 100)}
        if bounded:
            keys["capacity" if family == "lcfs" else rng.choice(buffers)] = rng.randint(1, most)
        if closed or routing:
            keys["routing"] = _shares(rng, names, 1 if closed else Fraction(rng.randint(1, 3), 10))
        if family != "lcfs" and (switchover == "all" or (switchover == "some" and index % 2 == 0)):
            keys["switchover"] = random_law(rng, Fraction(rng.randint(1, 5), 10), phases)
        if setup and rng.random() < 0.7:
            keys["setup"] = random_law(rng, Fraction(rng.randint(1, 3), 10), phases=False)
        blocks.append({"name": name, **keys})
    more = random.Random(f"server {family} {seed}")
    blocks = _with_stations(more, blocks) if stations else blocks
    blocks = [_on_slots(more, block) for block in blocks] if slotted else blocks
    firsts = [
        block
        for at, block in enumerate(blocks)
        if at == 0 or block.get("station", at) != blocks[at - 1].get("station")
    ]
    for block in firsts:
        if block["discipline"] == "time-limited":
            mean = Fraction(more.randint(2, 12), 4)
            block["time_limit"] = random_slots(more, 0, 4) if slotted else random_law(more, mean, phases)
        if order:
            block["next"] = _shares(more, [each["name"] for each in firsts], 1)
    model = Model(
        [Queue(**block) for block in blocks],
        slotted=slotted,
        model="lcfs-batch" if family == "lcfs" else "polling",
        customers=rng.randint(1, most) if closed else None,
        sources=rng.randint(1, most) if sources else None,
        table=rng.sample([*names, rng.choice(names)], count + 1) if table else None,
    )
    return _resting(more, model) if wake else model


def random_slots(rng, low, high):
    """A law on whole slots from `low` on, with a mean of at most `high`."""
    two = sorted(rng.sample(range(low, high + 1), 2))
    constant = f"deterministic({rng.randint(max(low, 1), high)})"
    return rng.choice(
        [constant, f"discrete({two}, [0.75, 0.25])", f"geometric({rng.randint(5, 4 * high)}/4)"]
    )


def _with_stations(rng, blocks):
    """One pair of neighbours always shares a station."""
    sure = rng.randrange(1, len(blocks))
    for at, (before, block) in enumerate(pairwise(blocks), 1):
        if at == sure or rng.random() < 0.25:
            block.update(station=before.setdefault("station", f"S{at}"), discipline=before["discipline"])
    return blocks


def _on_slots(rng, block):
    """With about the same load."""
    times = {key: random_slots(rng, 0, 2) for key in ("switchover", "setup") if key in block}
    times["service"] = random_slots(rng, 1, 3)
    before, after = (to_distribution(each["service"]).moment(1) for each in (block, times))
    return (
        block
        | times
        | {
            "arrival_rate": Fraction(
                max(1, min(round(block["arrival_rate"] * before / after * 100), 90)), 100
            )
        }
    )


def _resting(rng, model):
    """With a `wake_at` of at most 3 that is sure to be reached."""
    for wake_at in range(rng.randint(1, 3), 1, -1):
        with suppress(InputError):
            if (resting := replace(model, wake_at=wake_at)).expanded:
                return resting
    return replace(model, wake_at=1)


def _shares(rng, keys, total):
    weights = [rng.randint(1, 4) for _ in keys]
    return {key: total * Fraction(weight, sum(weights)) for key, weight in zip(keys, weights, strict=True)}
