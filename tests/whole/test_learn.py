import numpy as np
import pytest

import mlp_cpp as mlp
from solutions import BRIEF, Call, Regulator, learned, relative_error, spinning

pytestmark = pytest.mark.filterwarnings("error")
TINY = 0.02  # an effort
SQUARE = mlp.Nonlinearity.POLYNOMIAL(coefficients=[0, 0, 1])


def test_a_policy_is_right_along_fresh_controlled_paths():
    times = np.linspace(0, 1, 11)
    guide = learned(Regulator)
    paths = mlp.simulate(Regulator.problem, times, 500, guide=guide, controlled=True, rng=0)
    assert relative_error(paths.u, Regulator.u(times, paths.x)) < 0.02
    assert relative_error(paths.z, Regulator.grad(times, paths.x)) < 0.05


def test_a_linear_problem_gets_its_prices_deltas_and_z():
    paths = mlp.simulate(Call.problem, np.linspace(0, 1.8, 10), 500, rng=0)
    for name in ("u", "grad", "z"):
        actual, expected = (getattr(each, name)(paths.t, paths.x) for each in (learned(Call), Call))
        assert relative_error(actual, expected) < 0.03, name


def test_more_effort_gives_a_better_guide():
    paths = mlp.simulate(Call.problem, [0.5, 1.0, 1.5], 500, rng=0)
    poor, good = (
        relative_error(guide.grad(paths.t, paths.x), Call.grad(paths.t, paths.x))
        for guide in (mlp.learn(Call.problem, effort=TINY, rng=0), learned(Call))
    )
    assert good < poor / 2


def test_a_seed_gives_one_guide_on_any_threads():
    one, three, other = (
        mlp.learn(Regulator.problem, effort=TINY, rng=seed, threads=threads)
        for seed, threads in ((1, 1), (1, 3), (2, 1))
    )
    assert one == three != other


def test_a_system_in_forward_time_from_a_later_start():
    def solution(t, x):
        return np.stack([np.cos(x[:, 0]), 1e3 * np.sin(x[:, 0])], axis=1) * np.exp(-1.5 * t)

    problem = mlp.Problem.from_initial_value(
        1, 3.0, lambda x: solution(0, x), lambda u: -u, components=2
    )
    guide, x = mlp.learn(problem, 0.5, 2.0, effort=BRIEF, rng=0), np.linspace(0, 1, 5)[:, None]
    np.testing.assert_allclose(guide.u(0.75, x) / [1, 1e3], solution(0.75, x) / [1, 1e3], atol=0.02)
    assert guide.grad(0.75, x).shape == (5, 2, 1)
    assert guide.covers([0.75, 1.0, 1.5], [0.5]).tolist() == [True, True, False]


def test_progress_has_the_guides_value_and_ends_at_1():
    reports = []
    guide = mlp.learn(Regulator.problem, effort=BRIEF, rng=0, progress=reports.append)
    assert guide == learned(Regulator)
    assert (reports[-1].fraction, reports[-1].value) == (1, guide.u(0, 1.0))
    assert all(np.isnan(each.error) for each in reports)


def test_max_time_ends_an_endless_effort():
    with pytest.warns(mlp.ConvergenceWarning, match="max_time.*poor"):
        guide = mlp.learn(mlp.examples.lqg(400), effort=1e6, max_time=1.0, rng=0)
    assert np.isfinite(guide.u(0, 0.0))


def test_ctrl_c_keeps_the_guide_so_far():
    def interrupt(progress):
        if progress.fraction > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        mlp.learn(Regulator.problem, effort=100, rng=0, progress=interrupt)
    assert caught.value.guide.kind == "learned"


def test_a_solution_that_no_network_holds_is_flagged():
    problem = mlp.Problem(30, 0.3, lambda x: np.sin(5 * x[:, 0] * x[:, 3] + 14 * x[:, 7]))
    with pytest.warns(mlp.ConvergenceWarning, match="badly"):
        mlp.learn(problem, effort=TINY, rng=0)


def test_a_control_that_outruns_the_network_is_flagged():
    problem = mlp.Problem(2, 1.0, Regulator.problem.g, Regulator.problem.f, x0=[40, -20])
    with pytest.warns(mlp.ConvergenceWarning):
        mlp.learn(problem, effort=BRIEF, rng=0)


@pytest.mark.slow
def test_an_oscillator_gets_enough_steps():
    """One Euler step in each cell makes u five times too large."""
    guide = mlp.learn(spinning(1), effort=TINY * 5, rng=0)
    assert guide.u(0, [1, 0]) == pytest.approx(1.02, rel=0.05)


def test_a_time_guide_that_stands_in_says_so_each_time():
    problem = mlp.Problem(2, 5.0, mlp.Terminal.QUADRATIC, None, mlp.OrnsteinUhlenbeck(200, 0, 1))
    with pytest.warns(mlp.ConvergenceWarning, match="time alone.*mean reversion"):
        guide = mlp.learn(problem, rng=0)
    with pytest.warns(mlp.GuideWarning, match="time alone"):
        assert not guide.grad(0, 0.0).any()
    with pytest.warns(mlp.GuideWarning, match="time alone"):
        mlp.simulate(problem, [1], 1, guide=guide)


@pytest.mark.parametrize(
    ("problem", "options", "match"),
    [
        (Regulator.problem, {"effort": 0}, "effort is 0"),
        (Regulator.problem, {"effort": np.nan}, "effort is nan"),
        (Regulator.problem, {"t": 1.0}, "nothing to learn"),
        (Regulator.problem, {"max_time": -1}, "max_time"),
        (mlp.Problem(1, 2.0, mlp.Terminal.CONSTANT, SQUARE), {}, "blows up"),
        (mlp.Problem(1, 1.0, [mlp.Terminal.CONSTANT] * 17, components=17), {}, "16 components"),
        (mlp.Problem(1, 1.0, lambda x: np.where(x[:, 0] > 0, np.nan, 1)), {}, "g returned NaN"),
    ],
)
def test_what_cannot_be_learned_is_refused(problem, options, match):
    with pytest.raises(ValueError, match=match):
        mlp.learn(problem, rng=0, **options)
