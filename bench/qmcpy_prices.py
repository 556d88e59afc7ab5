"""QMCPy's prices by `CubQMCNetG`, to measure against. Both take principal components first."""

from typing import Any

import numpy as np

SPOT, RATE, SIGMA = 100, 0.05, 0.2


def _call_on_mean(measure: Any, times: Any, atol: float) -> float:
    import qmcpy

    def payoff(w: Any) -> Any:
        prices = SPOT * np.exp((RATE - SIGMA**2 / 2) * times + SIGMA * w)
        return np.exp(-RATE) * np.maximum(prices.mean(axis=-1) - SPOT, 0)

    return float(qmcpy.CubQMCNetG(qmcpy.CustomFun(measure, payoff), abs_tol=atol).integrate()[0])


def basket(atol: float, seed: int) -> float:
    """Of `release.BASKET`."""
    import qmcpy

    points = qmcpy.DigitalNetB2(10, seed=seed)
    return _call_on_mean(qmcpy.Gaussian(points, covariance=0.3 + 0.7 * np.eye(10)), 1, atol)


def asian(atol: float, seed: int) -> float:
    """Of `examples.asian()`."""
    import qmcpy

    paths = qmcpy.BrownianMotion(qmcpy.DigitalNetB2(52, seed=seed))
    return _call_on_mean(paths, np.arange(1, 53) / 52, atol)
