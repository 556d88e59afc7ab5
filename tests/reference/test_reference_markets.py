"""Curves, square-root processes, jumps and m noises: the core against the reference."""

import numpy as np
import pytest

import mlp_cpp as mlp
from checks import assert_agree, assert_near
from feature_problems import (
    CORR,
    DIFFUSIONS,
    LEVELS,
    MARKETS,
    OWN_JUMPS,
    f_of_x_and_u,
    heston,
    problem,
)

START = 0.1


def compare(made, t=START, **options):
    core = mlp.solve(made, t=t, rng=1, threads=1, **options)
    reference = mlp.reference.solve(made, t=t, rng=1, **options)
    assert_agree(core, reference)
    return core, reference


def small_method(made):
    """With quadrature nodes at the top, and random times below."""
    steps = [2, 3] if isinstance(made.diffusion, mlp.Heston) else None
    return mlp.Schedule([1, 3], [1, 2], [None, 2], steps=steps)


@pytest.mark.parametrize("gradient", [False, True])
@pytest.mark.parametrize("name", MARKETS)
def test_every_model(name, gradient):
    compare(MARKETS[name], method=small_method(MARKETS[name]), gradient=gradient)


@pytest.mark.slow
@pytest.mark.parametrize("name", MARKETS)
@pytest.mark.parametrize(
    ("method", "gradient"),
    [
        (mlp.GaussLegendre(2, 2, 3), True),
        (mlp.RandomTime(2, 3), True),
        (mlp.Schedule([1, 1, 2], [1, 2, 2]), False),
    ],
    ids=["quadrature", "random time", "three levels"],
)
def test_every_model_and_method(name, method, gradient):
    compare(MARKETS[name], method=method, gradient=gradient)


@pytest.mark.parametrize(
    "name", ["correlated curves", "more noises", "CIR curves", "Heston curves", "Merton reverting"]
)
def test_the_normals_are_counted_alike(name):
    core, reference = compare(MARKETS[name], method=small_method(MARKETS[name]), gradient=True)
    assert core.cost == reference.cost


@pytest.mark.parametrize("forward_time", [False, True])
def test_a_node_on_a_knot_reads_the_piece_that_begins_there(forward_time):
    rate = mlp.Nonlinearity.DISCOUNT(rate=mlp.Curve([0.3, 1.0], [0.1, 0.9]))
    compare(problem(rate, forward_time=forward_time), t=0.0, method=mlp.GaussLegendre(2, 2, 1))


def test_fewer_noises_than_coordinates_give_z_alone():
    _, result = compare(MARKETS["fewer noises"], method=mlp.RandomTime(1, 2), gradient=True)
    assert result.z.shape == (2,)
    assert result.grad is None


def test_a_long_step_of_heston():
    """Here the loading of the price on its variance is capped."""
    made = heston(None, kappa=0.5, xi=4.0, rho=0.9)
    compare(made, method=mlp.Schedule([8], [1], steps=[1]))


@pytest.mark.parametrize("corr", [None, 0.6])
def test_a_variance_that_dies_out(corr):
    made = heston(f_of_x_and_u, theta=0.0, xi=2.0, corr=corr)
    compare(made, method=small_method(made), gradient=True)


def test_a_jump_to_a_price_of_zero():
    ruin = mlp.Jumps(3.0, lambda x: x * [0, 1, 1])
    compare(problem(np.sin, DIFFUSIONS["geometric"], jumps=ruin), method=mlp.RandomTime(2, 2))


@pytest.mark.slow
def test_a_correlated_curve_that_is_silent_agrees_in_law():
    sigma = mlp.Curve([0.3, 1.0], [[0.3, 0.0, 0.9], [0.8, 0.0, 0.2]])
    made, method = problem(None, mlp.Brownian(sigma, LEVELS, CORR)), mlp.Schedule([10_000], [1])
    core = mlp.solve(made, method=method, rng=0)
    reference = mlp.reference.solve(made, method=method, rng=1)
    error = np.hypot(core.standard_error, reference.standard_error)
    assert_near(reference.value, error, core.value, resolution=0.04)


@pytest.mark.parametrize(
    ("made", "message"),
    [
        (heston(None, xi=[0.3, 0.0]), "xi is 0, .* under Heston"),
        (problem(None, mlp.CIR(1.0, 0.2, 0.0)), "sigma is 0, .* under CIR"),
        (
            problem(None, DIFFUSIONS["geometric"], jumps=mlp.Jumps(OWN_JUMPS.rate, lambda x: -x)),
            "the jumps' sampler returned",
        ),
    ],
)
def test_refusals(made, message):
    with pytest.raises(ValueError, match=message):
        mlp.reference.solve(made, method=mlp.RandomTime(1, 4), rng=0)
