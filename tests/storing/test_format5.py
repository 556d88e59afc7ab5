"""Files of market models, as the release that brought them wrote them."""

import math
from pathlib import Path

import numpy as np
import pytest
from bench.market_truth import fourier_call, heston_log_cf, merton_exponent

import mlp_cpp as mlp
from checks import assert_covers

DATA = Path(__file__).parents[1] / "data"
RATES = mlp.Curve([0.5, 1.0], [0.02, 0.08])
BATES = mlp.Problem(
    2,
    1.0,
    mlp.Terminal.CALL(strike=100),
    mlp.Nonlinearity.DISCOUNT(rate=RATES),
    mlp.Heston(2, 0.04, 0.3, -0.7, RATES),
    x0={"A": 100, "A variance": 0.04},
    jumps=mlp.MertonJumps(0.05, -0.3, 0.2),
)
WAVE = mlp.Problem(
    1, 1.0, lambda x: np.cos(x[:, 0]), None, mlp.Brownian(mlp.Curve([0.5, 1], [1.2, 0.6]))
)


@pytest.mark.parametrize("name", ["hedged", "max_time"])
def test_a_result_opens_and_continues(name):
    loaded = mlp.load(DATA / "format5" / f"{name}.json")
    assert all(loaded._state.tuning.to_dict()[name] for name in ("hedge", "power_hedge"))
    truth = fourier_call(
        lambda w: (
            heston_log_cf(w, 1, 0.04, 2, 0.04, 0.3, -0.7, 0.05)
            + merton_exponent(w, 0.05, -0.3, 0.2)
        ),
        100,
        100,
        math.exp(-0.05),
    )
    assert abs(loaded.value - truth) < 2 * loaded.error
    assert_covers(mlp.solve(BATES, atol=0.8 * loaded.error, resume=loaded), truth)


def test_a_guide_keeps_its_curve():
    guide, x = mlp.load(DATA / "guide1" / "curve.json"), np.array([[-0.5], [0.8]])
    for t, sigma, variance in ((0.25, 1.2, 0.54), (0.75, 0.6, 0.09)):
        np.testing.assert_allclose(
            guide.z(t, x), -sigma * math.exp(-variance / 2) * np.sin(x), atol=0.06
        )
    checked = mlp.solve(WAVE, atol=0.01, method=mlp.Adaptive(guide=guide), rng=0)
    assert_covers(checked, math.exp(-0.45))
