"""An SDE with more or fewer noises than coordinates, and the order of its steps."""

import dataclasses

import numpy as np
import pytest

import mlp_cpp as mlp
from checks import assert_agree, assert_covers, assert_near
from market_problems import OPTIONS

LOADINGS = np.array([[0.3, 0.1, 0.2, -0.1], [0.1, -0.3, 0.2, 0.2], [0.0, 0.2, -0.3, 0.1]])
POWERS, START = np.array([1.0, -0.5, 0.7]), np.array([1.0, 2.0, 0.5])
noises = pytest.mark.parametrize("m", [1, 2, 4])


def power(x):
    return np.prod(np.abs(x) ** POWERS, axis=1)


def prices(m, f=None, g=power, **options):
    process = mlp.SDE(lambda t, x: 0.0, lambda t, x: x[:, :, None] * LOADINGS[:, :m], **options)
    return mlp.Problem(3, 1, g, f, process, x0=START)


def moment(m, push=0.0):
    """E power(X_T) and its z, when each noise has that drift."""
    exposure = POWERS @ LOADINGS[:, :m]
    rate = exposure @ (exposure / 2 + push) - POWERS @ np.sum(LOADINGS[:, :m] ** 2, axis=1) / 2
    value = power(START[None])[0] * np.exp(rate)
    return value, value * exposure


@noises
def test_z_has_an_entry_for_each_noise_and_grad_needs_enough_of_them(m):
    result = mlp.solve(prices(m), atol=4e-3, gradient=True, **OPTIONS)
    value, z = moment(m)
    assert_covers(result, value)
    assert result.z.shape == (m,)
    assert_near(result.z, result.z_standard_error, z, resolution=0.02)
    if m < 3:
        assert result.grad is None
    else:
        assert_near(
            result.grad, result.grad_standard_error, value * POWERS / START, resolution=0.08
        )


@noises
@pytest.mark.slow
def test_a_driver_of_z_adds_a_drift_to_each_noise(m):
    push = np.array([0.5, 0.3, -0.2, -0.3])[:m]
    result = mlp.solve(prices(m, lambda z: z @ push), atol=0.01, **OPTIONS)
    assert_covers(result, moment(m, push)[0])
    assert abs(moment(m, push)[0] - moment(m)[0]) > 0.05


@noises
@pytest.mark.parametrize(
    ("f", "formula"),
    [
        (mlp.Nonlinearity.HJB, lambda z: -np.sum(z * z, axis=-1) / 2),
        (mlp.Nonlinearity.CONVECTION, lambda u, z: u * z.sum(axis=-1)),
    ],
    ids=["HJB", "convection"],
)
def test_built_in_drivers_of_a_system_read_all_the_noises(m, f, formula):
    def solved(f):
        g = [mlp.Terminal.BASKET, mlp.Terminal.GAUSSIAN]
        made = mlp.Problem(3, 1, g, f, prices(m).diffusion, x0=START, components=2, z_bound=0.1)
        return mlp.solve(made, method=mlp.RandomTime(2, 3), gradient=True, **OPTIONS)

    assert_agree(solved(f), solved(formula))


@noises
def test_jacobians_agree_with_differences(m):
    def sigma_jacobian(t, x):
        return np.einsum("ij,ik->ijk", LOADINGS[:, :m], np.eye(3))

    given = prices(m, mu_jacobian=lambda t, x: np.zeros((3, 3)), sigma_jacobian=sigma_jacobian)
    options = {"method": mlp.Schedule([200], [1]), "gradient": True} | OPTIONS
    assert_agree(mlp.solve(given, **options), mlp.solve(prices(m), **options), rtol=1e-4)


@noises
def test_a_fixed_method_counts_its_cost_in_noises(m):
    method, made = mlp.Schedule([7], [1], steps=[5]), prices(m)
    assert mlp.solve(made, method=method, **OPTIONS).cost == method.cost(made)
    assert method.cost(made).normals == 7 * 5 * m


@noises
def test_results_and_paths_keep_the_size_of_z(m, tmp_path):
    made = prices(m)
    result = mlp.solve(made, [START, START], method=mlp.RandomTime(1, 9), gradient=True, **OPTIONS)
    result.save(tmp_path / "result.json")
    np.testing.assert_array_equal(mlp.load(tmp_path / "result.json").z, result.z, strict=True)
    guide = mlp.Guide(lambda t, x: x @ POWERS)
    paths = mlp.simulate(made, [0.5, 1], 5, guide=guide, steps=4, rng=0)
    np.testing.assert_allclose(paths.z, paths.x * POWERS @ LOADINGS[:, :m], atol=1e-6)


def test_refusals():
    with pytest.raises(ValueError, match=r"f names grad.* 2 noise.*write f in z"):
        mlp.solve(prices(2, lambda grad: grad[:, 0]), **OPTIONS)
    with pytest.raises(ValueError, match=r"sigma returned .*3, 4"):
        mlp.solve(prices(4, noises=2), **OPTIONS)
    with pytest.raises(ValueError, match="noises is given, but full=False"):
        prices(2, noises=2, full=False)
    with pytest.raises(ValueError, match="noises"):
        prices(2, noises=0)


def test_adaptive_converges_at_order_two_in_the_step():
    """Without noise the error is all bias."""

    def mu(t, x):
        return x * np.cos(3 * t)[:, None]

    made = mlp.Problem(1, 1, mlp.Terminal.BASKET, None, mlp.SDE(mu, lambda t, x: 0.0), x0=1)
    coarse, fine = (mlp.solve(made, atol=atol, **OPTIONS) for atol in (1e-3, 1e-3 / 256))
    for result in (coarse, fine):
        assert_covers(result, np.exp(np.sin(3) / 3))
    halvings = [max(level.refinement for level in each.levels) for each in (coarse, fine)]
    assert halvings[1] - halvings[0] <= 5  # order one takes 8


def test_fixed_methods_keep_eulers_steps():
    growth = mlp.SDE(lambda t, x: x, lambda t, x: 0.0, steps=4)
    made = mlp.Problem(1, 1, mlp.Terminal.BASKET, None, growth, x0=1)
    assert mlp.solve(made, method=mlp.RandomTime(1, 2), rng=0).value == pytest.approx(1.25**4)


@pytest.mark.slow
@pytest.mark.parametrize("m", [2, 4])
def test_the_slopes_of_f_have_an_entry_for_each_noise(m):
    push = np.array([0.5, 0.3, -0.2, -0.3])[:m]
    made = dataclasses.replace(prices(m, lambda z: z @ push), f_slopes=lambda z: (None, push))
    result = mlp.solve(made, atol=0.02, method=mlp.Adaptive(guide="time"), **OPTIONS)
    assert_covers(result, moment(m, push)[0])
    assert "slopes" not in result.message
