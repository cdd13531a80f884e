import ast
import sys

import numpy as np
import pytest

import pollsym
from pollsym import Model, Queue

NAME = 'a"""\\n\'b'


def compiled(model):
    source = pollsym.generate(model)
    imports = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Import | ast.ImportFrom)]
    names = {(getattr(node, "module", None) or node.names[0].name).partition(".")[0] for node in imports}
    assert names - sys.stdlib_module_names == {"numpy"}
    assert source == pollsym.generate(model)
    namespace = {"__name__": "kernel"}
    exec(source, namespace)
    return namespace


def ring(size):
    first = Queue(
        NAME,
        arrival_rate="lambda",
        service="erlang(2, np)",
        switchover="exponential(exp)",
        routing={"Q2": 0.25},
    )
    rest = Queue(
        copies=size - 1,
        arrival_rate="lambda/i",
        service="uniform(0, 1)",
        discipline="binomial-gated(p=part0)",
    )
    return Model([first, rest], parameters={"np": 0.5, "exp": 0.3, "part0": 0.8})


@pytest.mark.parametrize("size", [2, 6])
def test_the_module_broadcasts_and_agrees_with_solve(size):
    model = ring(size)
    kernel = compiled(model)
    assert kernel["QUEUES"][0] == NAME
    fields = kernel["solve"](np.array([[0.1], [0.3], [9.0]]), part0=np.array([0.5, 1.0]))
    result = pollsym.solve(model.with_parameters({"lambda": 0.3, "part0": 0.5}))
    assert fields["mean_wait"].shape == (3, 2, size)
    assert np.isnan(fields["mean_wait"][2]).all()
    assert np.isnan(kernel["mean_wait"](0.1, exp_=-0.3)).all()
    for name, values in fields.items():
        expected = (
            getattr(result, name) if values.ndim == 2 else [getattr(each, name) for each in result.queues]
        )
        assert values[1, 0] == pytest.approx(expected, rel=1e-12)
    assert kernel["mean_wait"](0.3, part0=0.5) == pytest.approx(fields["mean_wait"][1, 0], rel=1e-14)


@pytest.mark.parametrize(
    "model",
    [
        Model([Queue(arrival_rate=0.1, service="exponential(1)", copies=3)]),
        Model([Queue(arrival_rate="x", service="exponential(1)"), Queue(service="exponential(1)")]),
        Model([Queue(arrival_rate="x", service="exponential(1)", switchover="erlang(2, 1)", capacity=2)]),
        Model([Queue(arrival_rate="x", service="exponential(1)", capacity=3)], model="lcfs-batch"),
        Model(
            [
                Queue(
                    copies=2,
                    service="exponential(x)",
                    routing={"Q1": 0.5, "Q2": 0.5},
                    switchover="exponential(1)",
                )
            ],
            customers=3,
        ),
    ],
    ids=["no symbols", "nobody joins", "finite", "lcfs", "closed"],
)
def test_other_models(model):
    values = dict.fromkeys(model.symbols, 0.4)
    expected = [each.mean_length for each in pollsym.solve(model.with_parameters(values)).queues]
    assert compiled(model)["mean_length"](**values) == pytest.approx(expected, rel=1e-12)
