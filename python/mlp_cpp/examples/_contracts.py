"""Contracts with dates, on the geometric mean of assets unless said otherwise."""

from functools import partial

import numpy as np

from .._functions.builtins import Builtin, Nonlinearity, Terminal
from .._stating.diffusions import GeometricBrownian
from .._stating.events import Cashflow, Exercise, Fixing, KnockOut
from .._stating.problem import Problem
from .._values.coerce import Array, integer

_SPOT = 100.0


def _even(T: float, dates: int) -> Array:
    return np.linspace(0, T, integer("dates", dates, low=1) + 1)[1:]


def _level(x: Array) -> Array:
    return x[:, 0] if x.shape[1] == 1 else np.asarray(np.exp(np.log(x).mean(axis=1)))


def _discount(rate: float) -> Builtin:
    return Nonlinearity.DISCOUNT(rate=rate)


def _add_level(x: Array, m: Array) -> Array:
    return m + _level(x)


def _call_on_mean(m: Array, dates: int, strike: float) -> Array:
    return np.maximum(m / dates - strike, 0)


def asian(dim: int = 1, *, T: float = 1.0, dates: int = 52, strike: float = 100.0) -> Problem:
    """A call on the mean of even fixings, the last at T. The memory is their sum."""
    g, assets = partial(_call_on_mean, dates=dates, strike=strike), GeometricBrownian(0.2, 0.05)
    fixings = Fixing(_even(T, dates), _add_level)
    return Problem(dim, T, g, _discount(0.05), assets, x0=_SPOT, events=[fixings], m0=0.0)


def _is_below(x: Array, level: float) -> Array:
    return np.asarray(_level(x) < level)


def barrier(dim: int = 1, *, T: float = 0.5, dates: int = 25, level: float = 95.0) -> Problem:
    """A call at 100, which is out if the price is below `level` on any of the even dates."""
    out = KnockOut(_even(T, dates), partial(_is_below, level=level))
    g = Terminal.CALL(strike=_SPOT, basket="geometric")
    return Problem(dim, T, g, _discount(0.1), GeometricBrownian(0.2, 0.1), x0=_SPOT, events=[out])


def _if_all_above(x: Array, level: float, amount: float = 1.0) -> Array:
    return np.asarray(amount * (x.min(axis=1) > level))


def _redemption(x: Array) -> Array:
    worst = x.min(axis=1)
    return np.where(worst < 60, worst, _SPOT)


def autocallable(dim: int = 1, *, T: float = 3.0, dates: int = 6, coupon: float = 4.0) -> Problem:
    """A note on the worst asset: coupons above 80, repaid early above 100, a loss below 60 at T."""
    times, assets = _even(T, dates), GeometricBrownian(0.25, 0.03)
    events = [
        Cashflow(times, partial(_if_all_above, level=80, amount=coupon)),
        KnockOut(times, partial(_if_all_above, level=_SPOT), rebate=_SPOT),
    ]
    return Problem(dim, T, _redemption, _discount(0.03), assets, x0=_SPOT, events=events)


def _credit_charge(u: Array, intensity: float) -> Array:
    return -intensity * np.maximum(u, 0)


def swap_cva(dim: int = 1, *, T: float = 2.0, dates: int = 4, intensity: float = 0.1) -> Problem:
    """A swap that pays the price less 100 on even dates, with CVA."""
    net = Terminal.SPREAD(low=0, high=0, ratio=0, shift=-_SPOT, basket="geometric")
    f, payments = partial(_credit_charge, intensity=intensity), Cashflow(_even(T, dates), net)
    return Problem(dim, T, 0.0, f, GeometricBrownian(0.2, 0.0), x0=_SPOT, events=[payments])


def bermudan_put(dim: int = 1, *, T: float = 1.0, dates: int = 50, spot: float = 36.0) -> Problem:
    """A put at 40 that may be exercised on even dates."""
    g, assets = Terminal.PUT(strike=40, basket="geometric"), GeometricBrownian(0.2, 0.06)
    return Problem(dim, T, g, _discount(0.06), assets, x0=spot, events=[Exercise(_even(T, dates))])


def max_call(dim: int = 5, *, T: float = 3.0, dates: int = 9) -> Problem:
    """A Bermudan call at 100 on the largest of independent assets, which pay dividends of 10%."""
    g, assets = Terminal.CALL(strike=_SPOT, basket="max"), GeometricBrownian(0.2, -0.05)
    return Problem(dim, T, g, _discount(0.05), assets, x0=_SPOT, events=[Exercise(_even(T, dates))])
