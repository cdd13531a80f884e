from dataclasses import replace
from itertools import product

import pytest
from support import CASES

import pollsym
from pollsym import Model, Queue
from pollsym.errors import InputError, TooLargeError
from pollsym.optimization.buffers import _Search
from pollsym.optimization.trials import Trials

PAIR = Model(
    [
        Queue("A", arrival_rate=0.3, service="exponential(1)", switchover="exponential(0.5)", capacity=1),
        Queue("B", arrival_rate=0.2, service="erlang(2, 1.5)", switchover="exponential(0.5)", capacity=1),
    ]
)
MM1 = Model([Queue(arrival_rate=0.5, service="exponential(1)")])


@pytest.fixture(scope="module")
def every_choice():
    def solved(sizes):
        queues = [replace(queue, capacity=size) for queue, size in zip(PAIR.queues, sizes, strict=True)]
        return pollsym.solve(Model(queues)).queues

    return {sizes: solved(sizes) for sizes in product(range(1, 9), repeat=2)}


@pytest.mark.parametrize(("loss", "size"), [(1e-6, 19), ("1/15", 3), (0.9, 1)])
def test_the_buffer_of_a_single_queue(loss, size):
    # The loss of M/M/1/K at load 1/2 is 1/(2^(K+1) - 1).
    optimum = pollsym.optimize(MM1, loss=loss)
    assert (optimum.sizes, optimum.proved) == ({"Q1": size}, True)


def test_only_a_size_that_is_chosen_needs_no_value():
    queues = [replace(queue, capacity=f"K_{queue.name}") for queue in PAIR.queues]
    assert pollsym.optimize(Model(queues), loss=[0.1, 0.2]) == pollsym.optimize(PAIR, loss=[0.1, 0.2])
    with pytest.raises(InputError, match="K_B has no value"):
        pollsym.optimize(Model(queues), loss={"A": 0.1})


def test_a_waiting_room_stays_one():
    optimum = pollsym.optimize(Model([replace(MM1.queues[0], waiting_room=7)]), loss=1e-6)
    assert optimum.model.queues[0].waiting_room == 18


@pytest.mark.parametrize("targets", [(0.05, 0.05), (0.2, 0.01), (0.03, 0.3)])
def test_buffers_have_the_least_total(every_choice, targets):
    optimum = pollsym.optimize(PAIR, loss=dict(zip("ab", targets, strict=True)))
    meeting = [
        s for s, (a, b) in every_choice.items() if a.blocking <= targets[0] and b.blocking <= targets[1]
    ]
    sizes = tuple(optimum.sizes.values())
    assert optimum.proved and sizes in meeting and sum(sizes) == min(map(sum, meeting)) <= 9
    assert pollsym.solve(optimum.model).to_array("blocking").tolist() == list(optimum.loss.values())


def test_the_proof_mends_a_poor_descent():
    search = _Search(Trials(PAIR.numeric, [0, 1], 100, 60, {}), [0.05, 0.05])
    sizes, proved, _ = search.exhausted((9, 9))
    assert proved and sum(sizes) == sum(pollsym.optimize(PAIR, loss=0.05).sizes.values())


def test_a_search_that_is_cut_short_proves_nothing(monkeypatch):
    monkeypatch.setattr(Trials, "affords", lambda trials, count: False)
    optimum = pollsym.optimize(PAIR, loss=0.01)
    assert not optimum.proved and "--budget" in optimum.evidence and max(optimum.loss.values()) <= 0.01


def test_base_stocks_have_the_least_cost(every_choice):
    def cost(sizes):
        a, b = every_choice[sizes]
        stock = (sizes[0] - a.mean_length) + 2 * (sizes[1] - b.mean_length)
        return stock + 100 * (0.3 * a.blocking + 0.2 * b.blocking)

    best = min(every_choice, key=cost)
    for limit in (8, None):
        optimum = pollsym.optimize(PAIR, holding={"A": 1, "B": 2}, lost_sale=100, max_buffer=limit)
        assert (tuple(optimum.sizes.values()), optimum.proved) == (best, limit is not None)
        assert optimum.cost == pytest.approx(cost(best))


def test_a_store_follows_the_item_whose_symbol_it_shares():
    model = pollsym.example("production-line")
    optimum = pollsym.optimize(model, holding={"A": 1, "B": 9}, lost_sale=20, max_buffer=2)
    assert optimum.sizes == {"A": 2, "B": 1}
    assert optimum.model == model.with_parameters(stock_A=2, stock_B=1).numeric


def test_the_visit_order_goes_into_the_model():
    model = pollsym.load(CASES / "closed-globally-gated.toml")
    question = {"start": {"Q1": 2, "Q3": 2}, "holding": {"Q1": 1, "Q2": 3, "Q3": 2}}
    optimum = pollsym.optimize(model, **question)
    assert optimum.proved and optimum.cost < optimum.table_cost
    assert pollsym.optimize(optimum.model, **question).table_cost == optimum.cost


@pytest.mark.parametrize(
    ("question", "error", "message"),
    [
        ({}, InputError, "give a goal"),
        ({"loss": 0}, InputError, "between 0 and 1"),
        ({"loss": {"C": 0.1}}, InputError, "no queue is called 'C'"),
        ({"loss": 0.1, "holding": 1}, InputError, "--holding does not apply"),
        ({"loss": 1e-6, "max_buffer": 3}, TooLargeError, "still loses .* raise --max-buffer"),
        ({"holding": 0, "lost_sale": 1}, InputError, "no best level"),
        ({"holding": -1, "lost_sale": 1}, InputError, "negative"),
    ],
)
def test_a_question_without_an_answer_is_refused(question, error, message):
    with pytest.raises(error, match=message):
        pollsym.optimize(PAIR, **question)


def test_overload_cannot_be_buffered_away():
    with pytest.raises(InputError, match=r"load of 1\.8"):
        pollsym.optimize(Model([Queue(arrival_rate=2, service="exponential(1)")]), loss=0.1)
