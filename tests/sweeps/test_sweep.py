from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pollsym
from pollsym import Model, Queue
from pollsym.errors import InputError, TooLargeError, UnsupportedError
from pollsym.progress import listening
from pollsym.sweeps import Interrupted, plan

MM1 = Model([Queue(arrival_rate="a", service="exponential(b)")], parameters={"a": 0.5, "b": 1})
MM1K = Model([Queue(arrival_rate="a", service="exponential(1)", capacity="K")], parameters={"a": 1, "K": 2})
NETWORK = Model(
    [
        Queue(arrival_rate="a", service="uniform(low, 1)", switchover="erlang(k, s)", routing={"Q2": "p"}),
        Queue(
            arrival_rate=0.05,
            service="gamma(1, 2)",
            discipline="binomial-gated(q)",
            batch_sizes={1: "u", 3: 0.5},
        ),
    ],
    parameters={"a": 0.2, "low": 0.5, "k": 2, "s": 1, "p": 0.25, "q": 0.5, "u": 0.5},
)


@pytest.fixture
def solves(monkeypatch):
    """The models that were solved one by one."""
    models = []
    monkeypatch.setattr(
        plan, "result_of", lambda model, **how: models.append(model) or pollsym.solve(model, **how)
    )
    return models


def test_a_grid_is_solved_on_the_batch_axis(solves):
    rates, means = np.linspace(0.1, 0.4, 300), np.array([1, 2])
    swept = pollsym.sweep(MM1, {"a": rates, "b": means})
    load = np.outer(rates, means)
    assert swept.to_array("mean_wait")[..., 0] == pytest.approx(means * load / (1 - load), rel=1e-12)
    assert not solves


@pytest.mark.parametrize(
    ("name", "values", "statuses"),
    [
        ("a", [-0.1, 0, 0.3, 5], ["invalid", "ok", "ok", "unstable"]),
        ("low", [0, 1, 1.1], ["ok", "ok", "invalid"]),
        ("k", [1.5, 3], ["invalid", "ok"]),
        ("s", [0, 2], ["ok", "ok"]),
        ("p", [1, 1.01], ["ok", "invalid"]),
        ("q", [0, 1, 2], ["invalid", "ok", "invalid"]),
        ("u", [0.4, 0.5], ["invalid", "ok"]),
    ],
)
def test_each_point_is_what_solve_says_of_it(name, values, statuses):
    swept = pollsym.sweep(NETWORK, {name: values})
    assert swept.to_array("status").tolist() == statuses
    for value, status, waits in zip(values, statuses, swept.to_array("mean_wait"), strict=True):
        if status == "ok":
            alone = pollsym.solve(NETWORK.with_parameters({name: value})).to_array("mean_wait")
            assert waits == pytest.approx(alone, rel=1e-12, nan_ok=True)
        else:
            assert np.isnan(waits).all()


@pytest.mark.parametrize(
    "options", [{}, {"method": "exact", "queues": ["Q1"]}], ids=["batched", "one by one"]
)
def test_load_counts_routing_and_batches(options):
    swept = pollsym.sweep(NETWORK, {"load": "0.25:1.25:5", "p": [0.1, 0.7]}, **options)
    assert pytest.approx(np.tile([0.25, 0.5, 0.75], (2, 1))) == swept.to_array("utilization")[:3].T
    assert (swept.to_array("status")[3:] == "unstable").all()


def test_a_load_of_exactly_one_is_unstable_however_it_rounds():
    assert pollsym.sweep(MM1, {"a": ["1/49"], "b": [49]}).to_array("status") == "unstable"


def test_bounded_queues_may_be_overloaded():
    swept = pollsym.sweep(MM1K, {"load": [2], "K": "1:3"})
    assert swept.to_array("blocking").ravel() == pytest.approx([2 / 3, 4 / 7, 8 / 15])


def test_the_number_of_queues_may_vary():
    model = Model([Queue(copies="N", arrival_rate="x_i", service="exponential(1)")])
    table = pollsym.sweep(model, {"N": "1:2", "x_i": [0.25]}).to_dict()
    assert table["queue"].tolist() == ["Q1", "Q1", "Q2"]
    assert table["mean_wait"] == pytest.approx([1 / 3, 1, 1])


def test_tails_become_columns():
    swept = pollsym.sweep(MM1, {"a": [0.5, 0.75]}, tail=iter([2]))
    assert swept.to_array("wait_tail(2)").ravel() == pytest.approx([0.5 / np.e, 0.75 / np.e**0.5])


@pytest.mark.parametrize(
    ("model", "vary", "options", "error", "message"),
    [
        (MM1, {}, {}, InputError, "nothing to vary"),
        (MM1, {"c": [1]}, {}, InputError, "no symbol c"),
        (Model(MM1.queues), {"a": [1]}, {}, InputError, "b has no value"),
        (MM1, {"a": [0.1]}, {"method": "mvaa"}, InputError, "did you mean 'mva'"),
        (MM1, {"a": [0.1]}, {"digits": 30}, UnsupportedError, "floats"),
        (MM1, {"a": "0:1:10000", "b": "0:1:10000"}, {}, TooLargeError, "limit"),
        (MM1.with_parameters(a=0), {"load": [0.5]}, {}, InputError, "no work to scale"),
        (
            Model([Queue(service=0, routing={"Q1": 1})], customers=1),
            {"load": [1]},
            {},
            InputError,
            "population",
        ),
    ],
)
def test_a_sweep_with_no_answer_is_refused(model, vary, options, error, message):
    with pytest.raises(error, match=message):
        pollsym.sweep(model, vary, **options)


def test_workers_do_not_change_the_result():
    vary = {"a": [0.5, 2], "K": "0:3"}
    with ThreadPoolExecutor(3) as executor:
        assert pollsym.sweep(MM1K, vary, executor=executor).to_csv() == pollsym.sweep(MM1K, vary).to_csv()


def interrupt_at_two(task, done, total):
    if done == 2:
        raise KeyboardInterrupt


def test_an_interrupted_sweep_resumes(tmp_path, solves):
    vary, checkpoint = {"K": "0:4"}, tmp_path / "saved"
    with pytest.raises(Interrupted) as interrupt, listening(interrupt_at_two):
        pollsym.sweep(MM1K, vary, checkpoint=checkpoint)
    assert interrupt.value.finished.to_dict()["K"].tolist() == [0, 1]
    with checkpoint.open("a") as file:
        file.write('{"first": 2, "sta')
    solves.clear()
    resumed = pollsym.sweep(MM1K, vary, checkpoint=checkpoint)
    again = pollsym.sweep(MM1K, vary, checkpoint=checkpoint)
    assert [model.parameters["K"] for model in solves] == [2, 3, 4]
    assert resumed.to_csv() == again.to_csv() == pollsym.sweep(MM1K, vary).to_csv()


def test_another_sweeps_checkpoint_is_refused_and_kept(tmp_path):
    checkpoint = tmp_path / "saved"
    pollsym.sweep(MM1K, {"K": [1]}, checkpoint=checkpoint)
    saved = checkpoint.read_bytes()
    for model, values in ((MM1K, [2]), (MM1K.with_parameters(a=2), [1])):
        with pytest.raises(InputError, match="another sweep"):
            pollsym.sweep(model, {"K": values}, checkpoint=checkpoint)
    assert checkpoint.read_bytes() == saved


def test_a_checkpoint_knows_the_law_of_an_own_discipline(tmp_path):
    def swept(law):
        queue = Queue(arrival_rate=1, service="exponential(1)", discipline=pollsym.discipline(law))
        return pollsym.sweep(Model([queue]), {"load": [0.5]}, checkpoint=tmp_path / "saved")

    swept(lambda exhaust: exhaust)
    with pytest.raises(InputError, match="another sweep"):
        swept(lambda z, serve: serve(z))


def test_a_sweep_leaves_out_the_laws_of_a_closed_network():
    model = pollsym.example("closed-network")
    swept = pollsym.sweep(model, {"M": [6, 10**6]})
    assert swept.to_array("mean_wait")[0] == pytest.approx(
        pollsym.solve(model).to_array("mean_wait"), rel=1e-14
    )
    assert not any(swept.to_dict()["note"])
