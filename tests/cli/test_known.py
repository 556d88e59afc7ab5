"""The table that the command line shows. A wrong digit or parameter in it must not go unseen."""

import numpy as np
import pytest
from bench import market_truth
from bench.cases import black_scholes
from scipy import stats

import mlp_cpp as mlp
from mlp_cpp._cli.known import KNOWN, Kind, known_values


def comes_from(known, module):
    return getattr(mlp.examples, known.example).__module__.endswith(module)


def is_dear(known):
    return comes_from(known, "_nonlinear") or known.example in ("bermudan_put", "max_call")


def market_price(name, problem):
    T, process = problem.T, problem.diffusion
    if name == "earnings":
        return black_scholes(100, 100, 0.05, np.sqrt(0.2**2 + (1.5**2 - 0.2**2) / 252), T)
    if name == "cir_bond":
        return market_truth.cir_bond(0.03, T, process.kappa, process.theta, process.sigma)
    if name == "vasicek_bond":  # the integral of the mean rate is normal
        span = -np.expm1(-0.4 * T) / 0.4
        variance = (0.05 / 0.4) ** 2 * (T - span - 0.2 * span**2) / problem.dim
        return np.exp(-0.05 * T + 0.02 * span + variance / 2)
    if name == "heston":
        law = process.kappa, process.theta, process.xi, process.rho
        return market_truth.fourier_call(
            lambda w: market_truth.heston_log_cf(w, T, 0.04, *law), 100, 100
        )

    def log_cf(w):
        smooth = market_truth.lognormal_exponent(w, 0.16, 0.05)
        return T * (smooth + market_truth.kou_exponent(w, 1, 0.4, 10, 5))

    return market_truth.fourier_call(log_cf, 100, 98, np.exp(-0.05 * T))


def closed_form(known):
    problem = known.problem()
    if comes_from(known, "_markets"):
        return market_price(known.example, problem)
    if known.example in ("explicit", "burgers_wide"):
        return 0.5
    if known.example == "norm_of_z":
        return np.sqrt(2 / np.pi)
    if known.example == "regulator":  # Riccati's equation
        start = np.arctanh(0.5)
        rise = np.log(np.cosh(start + problem.T) / np.cosh(start))
        return known.dim * (np.tanh(start + problem.T) + rise) / 2
    if known.example in ("hjb", "lqg"):  # the Cole-Hopf transform, as is the next
        lam = 2 * dict(problem.f.parameters)["coefficient"] if known.example == "lqg" else 1
        r = np.linspace(1e-9, 25, 100_001)
        logs = stats.chi(known.dim).logpdf(r) - lam * np.log(0.5 + problem.T * r * r)
        return -np.log(np.trapezoid(np.exp(logs), r)) / lam
    if known.example == "control_of_max":
        y = np.linspace(-8, 8, 10_001)
        density = known.dim * stats.norm.pdf(y) * stats.norm.cdf(y) ** (known.dim - 1)
        return -np.log(np.trapezoid(density * np.exp(-3 * y), y)) / 3
    sigma, tanh = 0.1, np.tanh(0.1 * problem.T)
    variance = sigma * (sigma * tanh + 0.05) / (sigma + 0.05 * tanh)
    return (2 * np.pi * variance) ** (-known.dim / 2)


@pytest.mark.parametrize("known", [each for each in KNOWN if each.kind is Kind.EXACT], ids=str)
def test_exact_values(known):
    assert abs(known.value - closed_form(known)) <= known.uncertainty


@pytest.mark.parametrize(
    "known",
    [
        pytest.param(each, marks=[pytest.mark.slow] if is_dear(each) else [])
        for each in KNOWN
        if each.kind is not Kind.EXACT or comes_from(each, "_markets")
    ],
    ids=lambda k: f"{k.example}-{k}",
)
def test_other_values_belong_to_their_problems(known):
    dear = (
        known.example in ("counterparty_risk", "two_rates", "heston_cva") or known.problem().T > 1
    )
    floor = 0.002 if known.example == "wind" else None  # which is near 0
    result = mlp.solve(known.problem(), rtol=0.04 if dear else 0.005, atol=floor, rng=0)
    value, error = (np.ravel(each)[known.component or 0] for each in (result.value, result.error))
    assert abs(value - known.value) < 2 * error + np.nan_to_num(known.uncertainty)


def test_every_example_has_a_value_at_its_defaults():
    for name in mlp.examples.__all__:
        assert len(known_values(name)) == getattr(mlp.examples, name)().components


def test_values_are_found_only_for_their_own_parameters():
    assert known_values("allen_cahn", dim=1, T=1.0) == known_values("allen_cahn", dim=1)
    assert known_values("allen_cahn", dim=1, T=2.0)[0].value == 0.967263
    assert known_values("allen_cahn", dim=2) == []
    assert known_values("default_risk", sigma=0.3) == []
