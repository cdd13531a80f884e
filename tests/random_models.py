"""Small seeded models of every family, with phase-type times, that the reference chain solves quickly."""

import random
from fractions import Fraction

from pollsym import Model, Queue

DISCIPLINES = {
    "branching": ("exhaustive", "gated", "binomial-gated(p=0.7)"),
    "finite": ("exhaustive", "gated", "limited(k=1)", "limited(k=2)"),
    "limited": ("limited(k=2)", "exhaustive", "gated"),
    "closed": ("exhaustive", "gated"),
    "lcfs": ("exhaustive",),
}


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
):
    """A model of `family`: "branching", "finite", "limited" (unbounded), "closed" or "lcfs".

    Each queue draws from `disciplines`, and a bounded one its key from `buffers`. `most` bounds the buffers
    and the population. `load` is that of the external arrivals: by default 1/5 where queues are unbounded, so
    that a cut of about 25 leaves 1e-8, and else random. `switchover` is "all", "some" or "none".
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
        blocks.append(Queue(name, **keys))
    return Model(
        blocks,
        model="lcfs-batch" if family == "lcfs" else "polling",
        customers=rng.randint(1, most) if closed else None,
        sources=rng.randint(1, most) if sources else None,
        table=rng.sample([*names, rng.choice(names)], count + 1) if table else None,
    )


def _shares(rng, keys, total):
    weights = [rng.randint(1, 4) for _ in keys]
    return {key: total * Fraction(weight, sum(weights)) for key, weight in zip(keys, weights, strict=True)}
