import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mlp_cpp as mlp
from checks import assert_near
from solutions import PHASE, Call, Regulator, exact, learned, spinning

pytestmark = pytest.mark.filterwarnings("error")
N = 20_000


def moving(diffusion, f=None, dim=1, **options):
    return mlp.Problem(dim, 1.0, mlp.Terminal.QUADRATIC, f, diffusion, **options)


def assert_mean(samples, truth, resolution, bias=0.0):
    error = samples.std(axis=0) / np.sqrt(len(samples))
    assert_near(samples.mean(axis=0), error, truth, resolution=resolution, bias=bias)


def test_correlated_prices_have_their_law_and_independent_increments():
    paths = mlp.simulate(Call.problem, [0, 0.5, 0.5, 2], N, rng=0)
    assert (paths.x[:, 0] == 1e6).all()
    assert (paths.x[:, 1] == paths.x[:, 2]).all()
    assert paths.u is paths.z is paths.control is None
    assert_mean(paths.x[:, -1] / 1e6, 1, 0.02)
    early, late = (
        (np.log(paths.x[:, k + 1] / paths.x[:, k]) + dt * Call.volatility**2 / 2)
        / (Call.volatility * np.sqrt(dt))
        for k, dt in ((0, 0.5), (2, 1.5))
    )
    assert_mean(late[:, :, None] * late[:, None], Call.corr, 0.05)
    assert_mean(early * late, 0, 0.03)


def test_mean_reversion_from_a_later_start_and_a_point_for_each_path():
    starts = np.linspace(-1, 1, N)[:, None]
    x = mlp.simulate(moving(mlp.OrnsteinUhlenbeck(2, 3, 0.5)), 1.0, N, x=starts, t=0.25, rng=0).x
    noise = x[:, 0] - 3 - (starts - 3) * np.exp(-1.5)
    assert_mean(noise, 0, 0.01)
    assert_mean(noise**2, 0.25 * (1 - np.exp(-3)) / 4, 0.003)
    assert noise.std() > 0.2


def test_reflected_paths_stay_in_their_box():
    x = mlp.simulate(moving(mlp.ReflectedBrownian(1, 0, np.pi), x0=0.5), [0.3, 1], N, rng=0).x
    assert 0 <= x.min() < x.max() <= np.pi
    assert_mean(np.cos(x[:, :, 0]), np.cos(0.5) * np.exp(-np.array([0.15, 0.5])), 0.02)


def test_an_sde_takes_steps_between_the_times_and_meets_a_short_event():
    def drift(t, x):
        return 500.0 * ((t > 0.4312) & (t < 0.4332))[:, None] - x

    x = mlp.simulate(moving(mlp.SDE(drift, lambda t, x: 0.1), x0=1.0), [1], 2000, rng=0).x
    assert_mean(x[:, 0, 0], np.exp(-1) + np.exp(-0.5678), 0.015, bias=0.005)


def test_an_oscillator_gets_enough_steps_or_a_warning():
    x = mlp.simulate(spinning(1), [1], 1000, rng=0).x
    assert_mean(np.sum(x**2, axis=2), 1.02, 0.05, bias=0.02)
    with pytest.warns(mlp.ConvergenceWarning, match=r"Euler steps.*SDE\(steps=\)"):
        mlp.simulate(spinning(10), [1], 1, rng=0)


@settings(max_examples=15)
@given(st.integers(1, 700), st.integers(1, 3), st.booleans())
def test_a_path_depends_on_neither_n_nor_the_threads(n, threads, controlled):
    options = {"guide": learned(Regulator), "controlled": controlled, "rng": 5}
    many = mlp.simulate(Regulator.problem, [0.1, 0.2], 700, threads=1, **options)
    few = mlp.simulate(Regulator.problem, [0.1, 0.2], n, threads=threads, **options)
    for name in ("x", "u", "z"):
        np.testing.assert_array_equal(getattr(few, name), getattr(many, name)[:n])


def test_the_seed_replays_and_a_guide_changes_no_path():
    paths = mlp.simulate(Call.problem, [0.5, 1], 10, guide=exact(Call))
    again, other = (mlp.simulate(Call.problem, paths.t, 10, rng=s) for s in (paths.seed, None))
    np.testing.assert_array_equal(again.x, paths.x)
    assert not np.isin(other.x, paths.x).any()
    np.testing.assert_allclose(paths.u, Call.u(paths.t, paths.x), rtol=1e-8, atol=1e-3)
    np.testing.assert_allclose(paths.z, Call.z(paths.t, paths.x), rtol=1e-5, atol=1e-3)


class TestControlled:
    @pytest.mark.parametrize("guide", [exact(Regulator), mlp.Guide(Regulator.u)])
    def test_the_mean_follows_riccatis_feedback(self, guide):
        paths = mlp.simulate(Regulator.problem, [0.5, 1], 4000, guide=guide, controlled=True, rng=0)
        mean = np.cosh(PHASE + 1 - paths.t) / np.cosh(PHASE + 1)
        assert_mean(paths.x.mean(axis=2), mean, 0.03, bias=0.003)
        np.testing.assert_allclose(paths.control, -Regulator.grad(paths.t, paths.x), atol=1e-3)

    def test_the_drift_is_sigma_times_the_slope(self):
        """f is linear in z, so the drift is a known constant."""
        sigma, slope = np.array([[1.0, 0.0], [3.0, 2.0]]) * 1e3, np.array([2.0, -1.0])
        problem = moving(mlp.Brownian(sigma), lambda z: z @ slope, dim=2)
        guide = mlp.Guide(lambda t, x: x[:, 0])
        free, steered = (
            mlp.simulate(problem, np.linspace(0, 1, 101), 3, guide=guide, controlled=on, rng=0).x
            for on in (False, True)
        )
        np.testing.assert_allclose((steered - free)[:, -1], [sigma @ slope] * 3, rtol=1e-5)

    def test_wrong_f_slopes_do_not_steer(self):
        problem = moving(
            mlp.Brownian(), mlp.Nonlinearity.HJB, dim=8, f_slopes=lambda z: (None, -1.2 * z)
        )
        guide = mlp.Guide(lambda t, x: np.sum(x * x, axis=1) / 2, lambda t, x: x)
        paths = mlp.simulate(problem, [1], 5, guide=guide, controlled=True, rng=0)
        np.testing.assert_allclose(paths.control, -paths.x, atol=1e-2)

    def test_a_strong_feedback_gets_shorter_steps(self):
        """A hundred steps would overshoot, and grow without bound."""
        guide = mlp.Guide(lambda t, x: 150 * x[:, 0] ** 2, lambda t, x: 300 * x)
        problem = moving(mlp.Brownian(), mlp.Nonlinearity.HJB)
        x = mlp.simulate(problem, [0.1], 4000, guide=guide, controlled=True, rng=0).x
        assert_mean(600 * x.ravel() ** 2, 1, 0.13, bias=0.03)

    def test_a_feedback_that_stays_too_strong_warns(self):
        guide = mlp.Guide(lambda t, x: 1500 * x[:, 0] ** 2, lambda t, x: 3000 * x)
        problem = moving(mlp.Brownian(), mlp.Nonlinearity.HJB)
        with pytest.warns(mlp.ConvergenceWarning, match="feedback is too strong"):
            mlp.simulate(problem, [0.1], 1, guide=guide, controlled=True, rng=0)

    def test_a_non_local_f_reads_the_guide_at_its_partners(self):
        problem = moving(mlp.Brownian(), lambda z, u2: u2 * z[:, 0], partner=mlp.Uniform(2, 2.001))
        guide = mlp.Guide(lambda t, x: 1 + x[:, 0])
        paths = mlp.simulate(problem, [0, 1], 5, guide=guide, controlled=True, rng=0)
        np.testing.assert_allclose(paths.control, 3, atol=2e-3)


def test_too_many_paths_are_refused_before_any_function_is_called():
    diffusion = mlp.SDE(lambda t, x: 1 / 0, lambda t, x: 1 / 0, full=False)
    with pytest.raises(ValueError, match=r"GB of memory.*n <= \d+"):
        mlp.simulate(moving(diffusion, dim=1000), np.linspace(0, 1, 1000), 10**9)


@pytest.mark.parametrize(
    ("times", "n", "options", "match"),
    [
        ([0.5, 0.2], 1, {}, "out of order"),
        ([0.5, 1.5], 1, {}, "times holds 1.5"),
        ([np.nan], 1, {}, "times holds nan"),
        ([0.2], 1, {"t": 0.5}, "from t = 0.5"),
        (50, 1, {}, "linspace"),
        ([], 1, {}, "times"),
        ([1], 0, {}, "n is 0"),
        ([1], 3, {"x": np.ones((2, 4))}, "one for each path"),
        ([1], 1, {"controlled": True}, "need a guide"),
        ([1], 1, {"steps": 10}, "drop steps"),
        ([1], 1, {"guide": "learned"}, "must be a Guide"),
    ],
)
def test_slips_are_named(times, n, options, match):
    with pytest.raises((ValueError, TypeError), match=match):
        mlp.simulate(Regulator.problem, times, n, **options)


def test_a_guide_must_fit_and_a_system_has_no_one_control():
    with pytest.raises(ValueError, match="made for dim = 3"):
        mlp.simulate(Regulator.problem, [1], 1, guide=learned(Call))
    system = mlp.Problem(1, 1.0, [mlp.Terminal.QUADRATIC] * 2, mlp.Nonlinearity.HJB, components=2)
    guide = mlp.Guide(lambda t, x: np.hstack([x, 2 * x]))
    np.testing.assert_allclose(mlp.simulate(system, [1], 1, guide=guide).z, [[[[1], [2]]]])
    with pytest.raises(ValueError, match="system"):
        mlp.simulate(system, [1], 1, guide=guide, controlled=True)
