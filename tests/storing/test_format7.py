"""Files with Sobol points, a control variate, a drift or a gradient's error bar."""

from pathlib import Path

import pytest
from bench.cases import black_scholes
from bench.contract_cases import ASIAN

import mlp_cpp as mlp
from checks import assert_covers

DATA = Path(__file__).parents[1] / "data" / "format7"
FAR = mlp.Problem(1, 0.5, mlp.Terminal.CALL(strike=100), None, mlp.GeometricBrownian(0.2), x0=50)


@pytest.mark.parametrize(
    ("name", "problem", "truth", "fields"),
    [
        ("asian", mlp.examples.asian(), ASIAN, ("qmc", "axes", "profile", "ridge")),
        ("drift", FAR, black_scholes(50, 100, 0, 0.2, 0.5), ("drifts",)),
        ("max_time", mlp.examples.allen_cahn_radial(10), 0.2956956, ("qmc",)),
    ],
)
def test_a_result_opens_and_continues(name, problem, truth, fields):
    loaded = mlp.load(DATA / f"{name}.json")
    assert all(loaded._state.tuning.to_dict()[field] for field in fields)
    assert abs(loaded.value - truth) < 2 * loaded.error
    assert_covers(mlp.solve(problem, atol=0.7 * loaded.error, resume=loaded), truth)


def test_a_gradient_keeps_its_bar_and_continues():
    loaded = mlp.load(DATA / "delta.json")
    finer = mlp.solve(mlp.examples.default_risk(1), grad_atol=loaded.grad_error / 2, resume=loaded)
    for result in (loaded, finer):
        assert abs(result.grad - 21.0556 / 20) < 2 * result.grad_error
    assert finer.grad_error <= loaded.grad_error / 2
