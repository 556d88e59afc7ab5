"""The examples against values that owe nothing to the multilevel Picard method.

Those at dim = 1, and the radial ones, come from solving the PDE in one space variable (finite
differences or Chebyshev collocation, at two resolutions that agree to the digits shown). Those of
`explicit`, `hjb` and `replicator_mutator` are closed forms or one-dimensional integrals.
"""

import math

import numpy as np
import pytest

import mlp_cpp as mlp
from checks import assert_covers, assert_near
from mlp_cpp import GaussLegendre, RandomTime, Schedule, examples


def picard_remainder(problem, method, lipschitz):
    """The relative error that n Picard iterations leave."""
    n = len(method.samples) if isinstance(method, Schedule) else method.n
    return (lipschitz * problem.T) ** n / math.factorial(n)


# Problem, f's Lipschitz constant near the solution, method, u, and the relative resolution.
FIXED = [
    (examples.allen_cahn_radial(10), 1, RandomTime(6, 4), 0.2956956, 0.02),
    (examples.allen_cahn_radial(100), 1, RandomTime(6, 3), 0.03377557, 0.07),
    (examples.allen_cahn_radial(100, T=0.3), 1, GaussLegendre(4, 4, 2), 0.0527814, 0.01),
    (examples.sine_gordon(10), 1, RandomTime(6, 4), 0.3061930, 0.02),
    (examples.sine_gordon(100), 1, GaussLegendre(5, 2, 3), 0.03378961, 0.04),
    (examples.pde_system(10), 0.7, RandomTime(5, 6), (0.4762050, 2.4572574), 0.02),
    (examples.pde_system(100), 0.7, RandomTime(5, 4), (0.2189480, 4.677535), 0.02),
    (examples.semilinear_heat(10), 1.3, RandomTime(5, 6), 0.4695499, 0.005),
    (examples.semilinear_heat(100), 1.3, Schedule.from_rho(4), 0.3166278, 0.005),
    (examples.semilinear_heat(1000), 1.3, GaussLegendre(4, 2, 2), 0.287468, 0.005),
    (examples.fisher_kpp_box(T=0.5, sigma=1, rate=4, x0=0.4), 1, RandomTime(5, 6), 0.82870, 0.01),
    (examples.replicator_mutator(1), 0.5, RandomTime(3, 16), 1.758207, 0.002),
    (examples.replicator_mutator(5), 0.5, RandomTime(3, 12), 16.80156, 0.02),
]


@pytest.mark.parametrize(("problem", "lipschitz", "method", "u", "resolution"), FIXED)
def test_fixed_methods(problem, lipschitz, method, u, resolution):
    result = mlp.solve(problem, method=method, runs=20, rng=0)
    bias = np.abs(u) * picard_remainder(problem, method, lipschitz)
    assert_near(
        result.value, result.standard_error, u, bias=bias, resolution=resolution * np.abs(u)
    )


@pytest.mark.parametrize(
    "method",
    [RandomTime(3, 40), Schedule([32, 1024, 100_000], [8, 1024, 2048], [3, 4, 4])],
    ids=["random time", "quadrature"],
)
@pytest.mark.parametrize(
    ("example", "lipschitz", "u", "z"),
    [
        (examples.default_risk, 0.12, 97.7045, 21.0556),
        (examples.counterparty_risk, 0.03, -0.88328, 5.2939),
        (examples.two_rates, 0.3, 7.15590, 12.2270),
    ],
)
def test_prices_and_hedges_of_one_asset(example, lipschitz, u, z, method):
    problem = example(1)
    result = mlp.solve(problem, method=method, runs=20, gradient=True, rng=0)
    remainder = picard_remainder(problem, method, lipschitz)
    assert_near(result.value, result.standard_error, u, bias=remainder * abs(u), resolution=0.15)
    assert_near(result.z, result.z_standard_error, z, bias=remainder * z, resolution=0.015 * z)


@pytest.mark.parametrize(
    ("problem", "u", "rtol"),
    [
        (examples.allen_cahn(1), 0.904820, 2e-3),
        (examples.allen_cahn(1, T=2), 0.967263, 5e-3),
        (examples.allen_cahn(1, T=3), 0.991534, 1e-2),
        (examples.allen_cahn_radial(100), 0.03377557, 2e-3),
        (examples.allen_cahn_radial(1000), 0.0033961, 2e-3),
        (examples.sine_gordon(100), 0.03378961, 2e-3),
        (examples.sine_gordon(1000), 0.0033961, 2e-3),
        (examples.pde_system(1000), (0.14274, 6.9553), 3e-3),
        (examples.hjb(100), 4.590162, 2e-3),
        (examples.fisher_kpp_box(1), 0.999081, 1e-4),
        (examples.allen_cahn_nonlocal(1), 0.982286, 1e-3),
    ],
)
def test_where_a_cheap_fixed_method_is_too_coarse(problem, u, rtol):
    assert_covers(mlp.solve(problem, rtol=rtol, rng=0), u)


@pytest.mark.parametrize(("dim", "atol"), [(1, 3e-3), (100, 1e-2)])
def test_the_explicit_solution_and_its_gradient(dim, atol):
    result = mlp.solve(examples.explicit(dim), atol=atol, grad_atol=0.05, rng=0)
    assert_covers(result, 0.5)
    assert_near(result.z, result.z_standard_error, 0.0625, bias=atol, resolution=0.04)


@pytest.mark.parametrize(
    ("example", "u", "uncertainty", "resolution"),
    [
        (examples.default_risk, 58.1116, 8e-4, 0.3),
        (examples.counterparty_risk, 2.6224, 8e-4, 0.2),
        (examples.semilinear_black_scholes, 14.68756, 1.5e-4, 0.02),
    ],
)
def test_a_hundred_assets(example, u, uncertainty, resolution):
    """Weaker evidence: these are from long runs of a separate multilevel Picard program."""
    problem, method = example(100), RandomTime(3, 12)
    result = mlp.solve(problem, method=method, runs=20, rng=0)
    bias = uncertainty + u * picard_remainder(problem, method, 0.1)
    assert_near(result.value, result.standard_error, u, bias=bias, resolution=resolution)


def test_two_rates_on_a_hundred_assets():
    """That program gives 21.176, against a published 21.299.

    Noise in z passes through the convex kink of f, so two levels can only come out too high.
    """
    method = Schedule([1024, 500_000], [1500, 1])
    result = mlp.solve(examples.two_rates(100), method=method, rng=0)
    assert 21.176 - 4 * result.standard_error < result.value < 21.299 - 4 * result.standard_error


def test_allen_cahn_in_a_hundred_dimensions():
    """From the same program, to within 3e-5."""
    assert_covers(mlp.solve(examples.allen_cahn(100), atol=1e-3, rng=0), 0.31747)
