"""Files of contracts with dates, as the release that brought them wrote them."""

from pathlib import Path

import numpy as np
import pytest
from bench.contract_cases import ASIAN, NODES, bermudan_put

import mlp_cpp as mlp
from checks import assert_covers

DATA = Path(__file__).parents[1] / "data"


@pytest.mark.parametrize("name", ["bracket", "max_time"])
def test_a_bracket_opens_and_continues(name):
    case, loaded = bermudan_put(NODES, dates=3), mlp.load(DATA / "format6" / f"{name}.json")
    assert loaded.lower <= loaded.value <= loaded.upper
    assert abs(loaded.value - case.truth) < 2 * loaded.error
    assert_covers(mlp.solve(case.problem, atol=0.015, resume=loaded), case.truth)


def test_a_result_with_a_memory_opens_and_continues():
    loaded = mlp.load(DATA / "format6" / "asian.json")
    assert loaded.lower is None
    assert_covers(mlp.solve(mlp.examples.asian(), atol=loaded.error / 2, resume=loaded), ASIAN)


def test_a_guide_keeps_its_memory_and_its_dates():
    """Of x paid at 1/2 and again at 1, on a Brownian motion."""
    guide, x = mlp.load(DATA / "guide2" / "memory.json"), np.array([[-0.5], [0.8]])
    np.testing.assert_allclose(guide.u(0.4, x, m=0), 2 * x[:, 0], atol=0.05)
    np.testing.assert_allclose(guide.u(0.6, x, m=[-0.3, 0.5]), [-0.3, 0.5], atol=0.05)
