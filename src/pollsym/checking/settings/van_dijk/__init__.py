"""The worlds in which van Dijk's claims are judged."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction as F
from functools import cache
from typing import Any

from pollsym.checking.instantiate.world import World
from pollsym.checking.settings.van_dijk.buffers import Buffer, State, SymbolicBuffer, chain_of, sizes_of
from pollsym.checking.settings.van_dijk.sources import ErlangSources
from pollsym.references.chain import Chain

HALVES = {1: F(1, 2), 2: F(1, 2)}
# The last size never fits.
SIZES, RATE, MEAN = {1: F(1, 2), 2: F(1, 3), 5: F(1, 6)}, F(3, 5), F(3, 2)
GIVEN = "λ = 3/5, τ = 3/2, b(1) = 1/2, b(2) = 1/3, b(5) = 1/6"
LAWS = ("erlang(2, 3/2)", "hyperexponential([3/4, 1/4], [1/2, 9/2])")


@cache
def _buffers() -> list[Buffer]:
    return [
        Buffer(1, 1, {1: 1}, 1, {1: 1}),
        Buffer(2, 1, HALVES, 2, {2: 1}),
        Buffer(2, F(2, 7), SIZES, F(5, 3), {1: F(1, 5), 2: F(1, 2), 3: F(3, 10)}),
        Buffer(4, F(7, 4), {1: F(1, 7), 3: F(4, 7), 4: F(2, 7)}, 3, {1: F(1, 3), 2: F(2, 3)}),
        *(SymbolicBuffer.of(*size) for size in ((1, 3), (2, 3), (3, 2))),
    ]


def _input(capacity: int, rate: Any, sizes: Mapping[int, Any], mean: Any) -> dict[str, Any]:
    return {
        "N": capacity,
        "lambda": rate,
        "tau": mean,
        "b": lambda size: sizes.get(size, 0),
        "V": lambda least, below: sum(p for size, p in sizes.items() if least <= size <= capacity - below),
    }


def _stack(sizes: tuple[int, ...]) -> dict[str, Any]:
    totals = dict.fromkeys(("jobs", "held"), lambda n: sum(sizes[:n]))
    return {"n": len(sizes), "size": lambda i: sizes[i - 1], **totals}


def _whole(buffer: Buffer) -> dict[str, Any]:
    return _input(buffer.capacity, buffer.rate, buffer.sizes, buffer.mean) | {
        "alpha": buffer.speed,
        "R": max(buffer.phases),
        "a": lambda count: buffer.phases.get(count, 0),
        "u": lambda left: buffer.excess.get(left, 0),
        "pi_0": lambda: buffer.law[()],
        "pi_only": lambda *batch: buffer.law[(batch,)],
        "pi_jobs": lambda jobs: sum(p for state, p in buffer.law.items() if sum(sizes_of(state)) == jobs),
    }


def _in_state(buffer: Buffer, state: State) -> dict[str, Any]:
    def flow(picked: Callable[[State, State], bool]) -> Callable[[], Any]:
        return lambda: sum(rate for ends, rate in buffer.flows.items() if picked(*ends))

    def by_top(other: State) -> bool:
        return other != state and len(other) <= len(state)

    law, sizes = buffer.law, sizes_of(state)
    return _stack(sizes) | {
        "k": state[-1][0],
        "r": state[-1][1],
        "residual": lambda i: state[i - 1][1],
        "pi": law[state],
        "pi_below": law[state[:-1]],
        "pi_with": lambda *top: law.get((*state[:-1], top), 0),
        "pi_under": lambda *top: law.get((*state, top), 0),
        "pi_sizes": lambda: sum(p for other, p in law.items() if sizes_of(other) == sizes),
        "rate_in": flow(lambda _, target: target == state),
        "rate_out": flow(lambda source, _: source == state),
        "top_in": flow(lambda source, target: target == state and by_top(source)),
        "top_out": flow(lambda source, target: source == state and by_top(target)),
    }


def _world(buffer: Buffer, where: str = "", more: Mapping[str, Any] | None = None) -> World:
    symbolic = isinstance(buffer, SymbolicBuffer)
    return World(
        f"{buffer}{'' if symbolic else where}", {**_whole(buffer), **(more or {})}, symbolic=symbolic
    )


def _states() -> Iterator[World]:
    for buffer in _buffers():
        for state in sorted(filter(None, buffer.law), key=lambda state: (len(state), state)):
            yield _world(buffer, f", state {', '.join(map(str, state))}", _in_state(buffer, state))


def _by_sizes(chain: Chain) -> dict[tuple[int, ...], Any]:
    return chain.law(lambda state: sizes_of(state.batches))


def _stacks(
    description: str, law: Mapping[tuple[int, ...], Any], values: Mapping[str, Any]
) -> Iterator[World]:
    for sizes in sorted(filter(None, law)):
        known = {**values, **_stack(sizes), "pi_0": law[()], "pi_sizes": law[sizes]}
        yield World(f"{description}, batches {', '.join(map(str, sizes))}", known)


def _other_laws() -> Iterator[World]:
    exponential = _by_sizes(chain_of(4, RATE, SIZES, f"exponential({MEAN})"))
    for service in LAWS:
        for sizes, chance in _by_sizes(chain_of(4, RATE, SIZES, service)).items():
            values = {"pi_sizes": chance, "pi_exponential": exponential[sizes]}
            yield World(f"N = 4, {GIVEN}, service {service}, batches {sizes}", values)


def _erlang_sources(retries: bool) -> Iterator[World]:
    for count, capacity in (1, 1), (2, 2), (3, 4):
        law = ErlangSources(count, capacity, RATE, SIZES, MEAN, retries).law()
        description = f"M = {count}, N = {capacity}, {GIVEN}, Erlang-2 think times"
        yield from _stacks(description, law, _input(capacity, RATE, SIZES, MEAN) | {"M": count})


def _sources() -> Iterator[World]:
    yield from _erlang_sources(retries=False)
    for count, service in enumerate(LAWS, 2):
        law = _by_sizes(chain_of(4, RATE, SIZES, service, count))
        description = f"M = {count}, N = 4, {GIVEN}, service {service}"
        yield from _stacks(description, law, _input(4, RATE, SIZES, MEAN) | {"M": count})


SETTINGS: dict[str, Callable[[], Iterable[World]]] = {
    "services": lambda: [world for world in map(_world, _buffers()) if not world.symbolic],
    "buffers": lambda: map(_world, _buffers()),
    "states": _states,
    "other laws": _other_laws,
    "sources": _sources,
    "sources that retry": lambda: _erlang_sources(retries=True),
    "single arrivals": lambda: [_world(Buffer(capacity, RATE, {1: 1}, 2, HALVES)) for capacity in (2, 4)],
}
