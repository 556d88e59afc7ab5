"""Problems from the literature, on built-in functions.

The first five are the examples of arXiv 1607.03295, with the parameters of arXiv 1708.03223. Where
that paper uses other parameters in one dimension, so do the defaults here.
"""

import math

from .._functions.builtins import Nonlinearity, Terminal
from .._stating.diffusions import Brownian, GeometricBrownian, ReflectedBrownian
from .._stating.partners import Uniform
from .._stating.problem import Problem

_LAPLACIAN = Brownian(math.sqrt(2))


def _given(value: float | None, default: float) -> float:
    return default if value is None else value


def allen_cahn(dim: int = 100, *, T: float = 1.0) -> Problem:
    """f = u − u³ and g = 1 / (1 + max xᵢ²)."""
    return Problem(dim, T, Terminal.INVERSE_MAX_SQUARE, Nonlinearity.ALLEN_CAHN)


def default_risk(
    dim: int = 100,
    *,
    T: float = 1.0,
    v_high: float | None = None,
    v_low: float | None = None,
    recovery: float = 2 / 3,
    rate: float = 0.02,
    mu: float = 0.02,
    sigma: float = 0.2,
    x0: float = 100.0,
) -> Problem:
    """A claim on the cheapest asset, whose issuer defaults sooner when the claim is worth less."""
    defaults = (50.0, 120.0) if dim == 1 else (47.0, 65.0)
    f = Nonlinearity.DEFAULT_RISK(
        recovery=recovery,
        rate=rate,
        v_high=_given(v_high, defaults[0]),
        v_low=_given(v_low, defaults[1]),
    )
    return Problem(dim, T, Terminal.BASKET(basket="min"), f, GeometricBrownian(sigma, mu), x0=x0)


def counterparty_risk(
    dim: int = 100,
    *,
    T: float = 2.0,
    low: float | None = None,
    high: float | None = None,
    premium: float | None = None,
    intensity: float = 0.03,
    sigma: float = 0.2,
    x0: float = 100.0,
) -> Problem:
    """A call spread on the cheapest asset, less a premium, with a credit valuation adjustment."""
    defaults = (90.0, 110.0, 10.0) if dim == 1 else (30.0, 60.0, 15.0)
    g = Terminal.SPREAD(
        low=_given(low, defaults[0]),
        high=_given(high, defaults[1]),
        shift=-_given(premium, defaults[2]),
        basket="min",
    )
    f = Nonlinearity.CVA(intensity=intensity)
    return Problem(dim, T, g, f, GeometricBrownian(sigma), x0=x0)


def two_rates(
    dim: int = 100,
    *,
    T: float = 0.5,
    lend: float = 0.04,
    borrow: float = 0.06,
    mu: float = 0.06,
    sigma: float = 0.2,
    x0: float = 100.0,
) -> Problem:
    """An option on the dearest asset, hedged with different rates for lending and borrowing."""
    g = (
        Terminal.CALL(strike=100, basket="max")
        if dim == 1
        else Terminal.SPREAD(low=120, high=150, ratio=2, basket="max")
    )
    f = Nonlinearity.TWO_RATES(lend=lend, borrow=borrow)
    return Problem(dim, T, g, f, GeometricBrownian(sigma, mu), x0=x0)


def explicit(dim: int = 100, *, T: float = 0.5, sigma: float = 0.25) -> Problem:
    """A Burgers-type equation whose solution is the logistic function of t + Σxᵢ."""
    if dim < 1 or not sigma > 0:
        raise ValueError(f"dim is {dim} and sigma is {sigma}: give positive numbers")
    f = Nonlinearity.CONVECTION(a=-(2 + sigma**2 * dim) / (2 * sigma * dim), b=sigma)
    return Problem(dim, T, Terminal.LOGISTIC(shift=T), f, Brownian(sigma))


def allen_cahn_radial(dim: int = 100, *, T: float = 1.0) -> Problem:
    """f = u − u³ with u clipped to ±4, and g = 1 / (2 + 0.4|x|²) (arXiv 2005.10206)."""
    g, f = Terminal.INVERSE_QUADRATIC, Nonlinearity.ALLEN_CAHN
    return Problem(dim, T, g, f, _LAPLACIAN, u_bounds=(-4, 4))


def sine_gordon(dim: int = 100, *, T: float = 1.0) -> Problem:
    """f = sin u and g = 1 / (2 + 0.4|x|²) (arXiv 2005.10206)."""
    return Problem(dim, T, Terminal.INVERSE_QUADRATIC, Nonlinearity.SINE, _LAPLACIAN)


def pde_system(dim: int = 100, *, T: float = 1.0) -> Problem:
    """Two coupled heat equations (arXiv 2005.10206)."""
    g = (Terminal.INVERSE_QUADRATIC, Terminal.LOG_QUADRATIC)
    return Problem(dim, T, g, Nonlinearity.PDE_SYSTEM, _LAPLACIAN, components=2)


def semilinear_black_scholes(dim: int = 100, *, T: float = 1.0, x0: float = 50.0) -> Problem:
    """f = u / (1 + u²) and g = log((1 + |x|²) / 2) on geometric assets (arXiv 2005.10206)."""
    g, f = Terminal.LOG_QUADRATIC, Nonlinearity.SATURATING
    return Problem(dim, T, g, f, GeometricBrownian(1.0, 1.0), x0=x0)


def hjb(dim: int = 100, *, T: float = 1.0) -> Problem:
    """Linear-quadratic control: f = −|z|² / 2 and g = log((1 + |x|²) / 2)."""
    return Problem(dim, T, Terminal.LOG_QUADRATIC, Nonlinearity.HJB, _LAPLACIAN)


def semilinear_heat(dim: int = 100, *, T: float = 0.3) -> Problem:
    """f = (1 − u²) / (1 + u²) and g = 1 / (2 + 0.4|x|²)."""
    f = Nonlinearity.SATURATING(a=1, b=0, c=-1)
    return Problem(dim, T, Terminal.INVERSE_QUADRATIC, f, _LAPLACIAN)


def fisher_kpp_box(
    dim: int = 1, *, T: float = 1.0, sigma: float = 0.1, rate: float = 0.25, x0: float = 0.0
) -> Problem:
    """f = u(1 − u) and g = exp(−rate |x|²), with no flux out of [−½, ½]ᵈ (arXiv 2205.03672)."""
    g, f = Terminal.GAUSSIAN(rate=rate), Nonlinearity.POLYNOMIAL(coefficients=(0, 1, -1))
    return Problem(dim, T, g, f, ReflectedBrownian(sigma, -0.5, 0.5), x0=x0)


def allen_cahn_nonlocal(
    dim: int = 1, *, T: float = 1.0, sigma: float = 0.1, rate: float = 0.25, partners: int = 1
) -> Problem:
    """Allen–Cahn in [−½, ½]ᵈ less its mean over the box, to conserve mass (arXiv 2205.03672)."""
    g, f = Terminal.GAUSSIAN(rate=rate), Nonlinearity.ALLEN_CAHN_NONLOCAL
    box = ReflectedBrownian(sigma, -0.5, 0.5)
    return Problem(dim, T, g, f, box, partner=Uniform(-0.5, 0.5, samples=partners))


def replicator_mutator(
    dim: int = 5, *, T: float = 0.2, sigma: float = 0.1, variance: float = 0.05, partners: int = 1
) -> Problem:
    """A population's density under mutation and the fitness −|x|² / 2 (arXiv 2205.03672)."""
    if not variance > 0:
        raise ValueError(f"variance is {variance}: give a positive number")
    try:
        peak, volume = (2 * math.pi * variance) ** (-dim / 2), 2.0**dim
    except OverflowError:
        raise ValueError(f"dim is {dim}, at which the density overflows: lower it") from None
    g = Terminal.GAUSSIAN(scale=peak, rate=0.5 / variance)
    f = Nonlinearity.REPLICATOR_MUTATOR(volume=volume)
    return Problem(dim, T, g, f, Brownian(sigma), partner=Uniform(-1, 1, samples=partners))
