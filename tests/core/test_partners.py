"""Non-local terms, against closed forms and a conservation law."""

import dataclasses
import math

import numpy as np
import pytest
from scipy.stats import sem

import mlp_cpp as mlp
from checks import assert_agree, assert_near

ZERO = mlp.Terminal.CONSTANT(value=0)


def test_non_local_allen_cahn_conserves_mass():
    non_local = mlp.examples.allen_cahn_nonlocal(T=0.5, sigma=0.2, rate=4)
    local = dataclasses.replace(non_local, f=mlp.Nonlinearity.ALLEN_CAHN, partner=None)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    mass = math.sqrt(math.pi) / 2 * math.erf(1)

    def masses(problem):
        method = mlp.RandomTime(3, 6)
        result = mlp.solve(problem, nodes[:, None] / 2, method=method, runs=200, rng=0)
        return result.samples @ weights / 2

    kept = masses(non_local)
    assert_near(kept.mean(), sem(kept), mass, resolution=0.01)
    assert masses(local).mean() > mass + 0.05


@pytest.mark.parametrize("method", [mlp.RandomTime(4, 3), mlp.GaussLegendre(4, 2, 2)], ids=repr)
@pytest.mark.parametrize(
    ("partner", "factor"),
    [
        (mlp.Normal([0.8, 0.3]), math.exp(-0.5)),
        (mlp.Normal(0.5, samples=2), math.exp(-0.625)),
        (lambda x, noise: 0.2 * noise - x, -math.exp(-0.1)),
    ],
    ids=["normal", "two normals", "mirror image"],
)
def test_a_wave_is_an_eigenfunction_of_the_partner(partner, factor, method):
    # The mean of sin(k·x2) is factor × sin(k·x), so U_4 holds four terms of exp(factor T).
    k, x = np.array([1.0, 2.0]), np.array([0.6, 0.3])
    wave = mlp.Problem(
        2, 1.0, lambda x: np.sin(x @ k), lambda u2: u2, mlp.Brownian(0.3), partner=partner
    )
    result = mlp.solve(wave, x, method=method, runs=500, gradient=True, rng=0)
    amplitude = math.exp(-0.225) * sum(factor**j / math.factorial(j) for j in range(4))
    assert_near(result.value, result.standard_error, amplitude * np.sin(k @ x), resolution=0.05)
    z = 0.3 * amplitude * np.cos(k @ x) * k
    assert_near(result.z, result.z_standard_error, z, resolution=0.2)


@pytest.mark.parametrize("samples", [1, 4])
def test_uniform_partners_are_independent_and_fill_their_box(samples):
    # With x2₁ in [0, 2] and x2₅ in [1, 4], the product has mean 5/2 and variance 37/12.
    partner = mlp.Uniform([0, 0, 0, 0, 1], [2, 1, 1, 1, 4], samples=samples)
    product = mlp.Problem(5, 1.0, ZERO, lambda x2: x2[:, 0] * x2[:, 4], partner=partner)
    result = mlp.solve(product, method=mlp.Schedule([2], [40_000]), rng=0)
    assert_near(result.value, result.standard_error, 2.5, resolution=0.04)
    assert result.levels[1].variance == pytest.approx(37 / 12 / samples, rel=0.03)


def test_both_levels_of_a_difference_share_their_partner():
    blind = mlp.Problem(1, 1.0, ZERO, lambda x2, u2: x2[:, 0] + 0 * u2, partner=mlp.Normal(1.0))
    _, first, *rest = mlp.solve(blind, method=mlp.RandomTime(3, 4), rng=0).levels
    assert first.variance > 0
    assert [(level.mean, level.variance) for level in rest] == [(0, 0), (0, 0)]


@pytest.mark.parametrize("diffusion", [mlp.Brownian(), mlp.GeometricBrownian(0.2)], ids=repr)
def test_a_sampler_can_restate_the_normal_partner(diffusion):
    def solve(partner):
        f = mlp.Nonlinearity.REPLICATOR_MUTATOR(volume=0.1)
        problem = mlp.Problem(5, 0.1, mlp.Terminal.GAUSSIAN, f, diffusion, partner=partner)
        return mlp.solve(problem, 1.0, method=mlp.RandomTime(3, 4), rng=0)

    restated = mlp.Sampled(lambda x, noise: x + 0.05 * noise, samples=2)
    assert_agree(solve(restated), solve(mlp.Normal(0.05, samples=2)), rtol=1e-12)
