"""Guides as functions: the solver's and a user's, their region, and their check by a solve."""

import pickle
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mlp_cpp as mlp
from checks import assert_covers
from solutions import BRIEF, Call, Regulator, exact, learned, relative_error

pytestmark = pytest.mark.filterwarnings("error")
POINTS = np.random.default_rng(0).normal(0.8, 0.5, size=(70, 4))
TIMES = np.linspace(0.2, 1, 70)


@settings(max_examples=25)
@given(st.lists(st.integers(0, 69), max_size=80))
def test_a_points_reading_does_not_depend_on_its_batch(rows):
    guide = learned(Regulator)
    for read in (guide.u, guide.z, guide.grad, guide.covers):
        np.testing.assert_array_equal(read(TIMES[rows], POINTS[rows]), read(TIMES, POINTS)[rows])


def test_shapes_follow_the_points():
    guide = learned(Regulator)
    assert guide.u(0, 1.0) == guide.u(0, [1, 1, 1, 1]) == guide.u([0], np.ones((1, 4), int))[0]
    assert type(guide.u(0, 1.0)) is float
    assert guide.z([0, 0.5, 1], np.ones(4)).shape == (3, 4)
    assert guide.grad(TIMES[:7], POINTS.reshape(10, 7, 4)).shape == (10, 7, 4)
    np.testing.assert_array_equal(guide.u(TIMES[:, None], POINTS), guide.u(TIMES, POINTS))
    assert guide.u(0.1 + 0.2 + 0.7 + 2e-16, 1.0) == guide.u(1, 1.0)


def test_the_gradient_is_that_of_u():
    guide, x = learned(Call), np.array([0.9e6, 1.1e6, 1e6])
    steps = 5e3 * np.eye(3)
    quotients = (guide.u(1, x + steps) - guide.u(1, x - steps)) / 1e4
    np.testing.assert_allclose(guide.grad(1, x), quotients, rtol=2e-3)


def test_labelled_points_are_aligned():
    guide = learned(Call)
    assert guide.u(1, {"C": 1.2e6, "A": 0.9e6, "B": 1e6}) == guide.u(1, [0.9e6, 1e6, 1.2e6])
    with pytest.raises(ValueError, match="D"):
        guide.u(1, {"D": 1e6, "A": 1e6, "B": 1e6})
    assets = mlp.GeometricBrownian({"B": 0.3, "A": 0.2, "C": 0.4})
    shuffled = mlp.Problem(3, 2.0, Call.problem.g, diffusion=assets, x0=1e6)
    for use in (
        lambda: guide.on(shuffled),
        lambda: mlp.simulate(shuffled, [1], 1, guide=guide),
        lambda: mlp.solve(shuffled, method=mlp.Adaptive(guide=guide)),
    ):
        with pytest.raises(ValueError, match="order"):
            use()


@pytest.mark.parametrize(
    ("t", "x", "match"),
    [
        (2.5, 1e6, "T is 2"),
        (np.nan, 1e6, "finite times"),
        (1, [1e6, np.nan, 1e6], "x holds nan"),
        (1, -1e6, "positive"),
        (1, np.ones((5, 2)), r"give \(n, 3\)"),
        ([0, 1], np.full((5, 3), 1e6), "one for each"),
        (np.full((5, 3), 1e6), np.zeros(5), r"order is \(t, x\)"),
    ],
)
def test_bad_points_are_refused(t, x, match):
    with pytest.raises(ValueError, match=match):
        learned(Call).u(t, x)


class TestRegion:
    def test_typical_points_do_not_warn(self):
        paths = mlp.simulate(Call.problem, np.linspace(0, 2, 9), 5000, guide=learned(Call), rng=0)
        assert learned(Call).covers(paths.t, paths.x).mean() > 0.999

    @pytest.mark.parametrize(("t", "x"), [(0.5, 30.0), (0.5, [1, 1, 1, -9]), (0, 6.0), (-0.5, 1.0)])
    def test_far_points_warn(self, t, x):
        guide = learned(Regulator)
        assert not guide.covers(t, x)
        for read in (guide.u, guide.z, guide.grad):
            with pytest.warns(mlp.GuideWarning, match="far outside") as caught:
                read(t, x)
            assert caught[0].filename == __file__

    def test_one_far_point_among_many_warns(self):
        points = np.ones((5000, 4))
        points[1234] = 50
        with pytest.warns(mlp.GuideWarning):
            learned(Regulator).u(0.5, points)

    def test_paths_from_afar_warn(self):
        with pytest.warns(mlp.GuideWarning):
            mlp.simulate(Regulator.problem, [0], 2, x=30.0, guide=learned(Regulator))

    def test_the_gaps_between_its_points_are_outside_it(self):
        problem = mlp.Problem(1, 1.0, lambda x: np.sin(x[:, 0]), None, mlp.Brownian(0.3))
        guide = mlp.learn(problem, [[-10], [0], [0.5], [10]], effort=BRIEF, rng=0)
        covered = guide.covers(0.5, np.array([-10.4, -5, 0.25, 3, 9.7])[:, None])
        assert covered.tolist() == [True, False, True, False, True]

    def test_deltas_at_the_low_end_of_volatile_prices_warn(self):
        assets = mlp.GeometricBrownian(1.0)
        problem = mlp.Problem(1, 2.0, mlp.Terminal.CALL(strike=100), None, assets, x0=100.0)
        guide = mlp.learn(problem, effort=BRIEF, rng=0)
        assert guide.grad(1.0, 100.0) == pytest.approx([0.6915], abs=0.1)
        with pytest.warns(mlp.GuideWarning, match="below the highest"):
            guide.grad(1.8, 3.0)

    def test_the_middle_of_a_shell_is_outside_it(self):
        guide = mlp.learn(mlp.examples.lqg(100, lam=1), effort=0.1, rng=0)
        assert guide.covers([0, 0.9], np.zeros(100)).tolist() == [True, False]


class TestOwn:
    def test_it_is_read_as_written(self):
        guide = exact(Regulator)
        np.testing.assert_array_equal(guide.u(TIMES, POINTS), Regulator.u(TIMES, POINTS))
        np.testing.assert_array_equal(guide.grad(TIMES, POINTS), Regulator.grad(TIMES, POINTS))
        assert guide.covers(-3.0, 100 * POINTS).all()

    def test_z_needs_a_problem(self):
        x = 1e6 * np.exp(POINTS[:, :3] / 4)
        with pytest.raises(ValueError, match=r"on\(problem\)"):
            exact(Call).z(1, x)
        assert relative_error(exact(Call).on(Call.problem).z(1, x), Call.z(1, x)) < 1e-6

    @pytest.mark.parametrize(("precision", "bound"), [(np.float64, 1e-6), (np.float32, 3e-3)])
    @pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
    @pytest.mark.parametrize("x", [[0.0, 1.0], [1e-5, 0.3], POINTS[:, :2]])
    def test_differences_need_no_units(self, precision, bound, unit, x):
        scale = np.float64(0.7)  # which hides the precision

        def u(t, x):
            return (
                np.sin(1 + (x / unit).astype(precision) @ np.array([[1], [2]], precision)) * scale
            )

        expected = np.cos(1 + np.asarray(x) @ [1, 2])[..., None] * [1, 2] / unit * scale
        assert relative_error(mlp.Guide(u).grad(0, unit * np.asarray(x)), expected) < bound

    @pytest.mark.parametrize("rebate", [0.0, 0.3])
    @pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
    def test_differences_do_not_reach_across_a_kink(self, rebate, unit):
        guide = mlp.Guide(lambda t, x: rebate + np.maximum(x[:, 0] / unit - 1, 0))
        assert guide.grad(0, [0.5 * unit]) == 0
        assert guide.grad(0, [1.01 * unit]) == pytest.approx(1 / unit)

    def test_differences_follow_points_of_very_different_sizes(self):
        x = np.array([[1e-7], [1.0], [1e4]])
        np.testing.assert_allclose(mlp.Guide(lambda t, x: np.log(x)).grad(0, x), 1 / x, rtol=1e-6)

    @pytest.mark.parametrize("n", [32, 1024])
    def test_differences_along_paths_that_all_start_at_0(self, n):
        guide = mlp.Guide(lambda t, x: np.tanh(x.astype(np.float32)))
        problem = mlp.Problem(1, 1.0, mlp.Terminal.QUADRATIC)
        paths = mlp.simulate(problem, np.linspace(0, 1, 11), n, guide=guide, rng=0)
        for slopes in (paths.z, guide.grad(paths.t, paths.x)):
            assert relative_error(slopes, np.cosh(paths.x) ** -2) < 1e-3

    def test_differences_at_points_far_apart(self):
        guide, x = mlp.Guide(lambda t, x: np.sin(x)), np.linspace(-1e4, 1e4, 100)[:, None]
        paths = mlp.simulate(mlp.Problem(1, 1.0, np.sin), [0], 100, x=x, guide=guide)
        for slopes in (paths.z[:, 0], guide.grad(0, x)):
            assert relative_error(slopes, np.cos(x)) < 1e-4

    def test_differences_stay_in_a_box(self):
        def u(t, x):
            return np.where((x >= 0) & (x <= 1), np.cos(np.pi * x), np.nan)

        box = mlp.ReflectedBrownian(1, 0, 1)
        problem = mlp.Problem(1, 0.1, lambda x: u(0, x), diffusion=box, x0=1.0)
        guide = mlp.Guide(u).on(problem)
        np.testing.assert_allclose(guide.grad(0, [[0], [0.5], [1]]).T, [[0, -np.pi, 0]], atol=1e-3)
        assert np.isfinite(mlp.simulate(problem, [0, 0.1], 100, guide=guide, rng=0).z).all()
        result = mlp.solve(problem, atol=0.01, method=mlp.Adaptive(guide=guide), rng=0)
        assert_covers(result, -np.exp(-0.05 * np.pi**2))

    def test_a_system_is_found_out(self):
        guide = mlp.Guide(lambda t, x: x[:, :2] ** 2)
        slopes = guide.grad(0, [1.0, 2.0, 3.0])
        np.testing.assert_allclose(slopes, [[2, 0, 0], [0, 4, 0]], atol=1e-6)

    def test_a_tensor_that_tracks_gradients_is_detached(self):
        class Tensor:
            dtype = "float32"

            def __init__(self, values, tracks=True):
                self.values, self.tracks = values, tracks

            def detach(self):
                return Tensor(self.values, tracks=False)

            def cpu(self):
                return self

            def __array__(self, dtype=None, copy=None):
                assert not self.tracks
                return self.values

        guide = mlp.Guide(lambda t, x: Tensor(x[:, :1]))
        np.testing.assert_array_equal(guide.u(0, Tensor(POINTS)), POINTS[:, 0])

    @pytest.mark.parametrize(
        ("u", "error", "match"),
        [
            (lambda t, x: np.where(x[:, 0] > 1, np.nan, 0), mlp.NonFiniteError, "u returned NaN"),
            (lambda t, x: x, ValueError, "the guide's u returned shape"),
            (lambda t, x: x[:, 0] - x.mean(), ValueError, "other points"),
            (lambda t, x: 1 / 0, ZeroDivisionError, "division"),
        ],
    )
    def test_its_faults_are_named_wherever_it_is_used(self, u, error, match):
        guide, problem = mlp.Guide(u), Regulator.problem
        for use in (
            lambda: guide.on(problem).u(TIMES, POINTS),
            lambda: mlp.simulate(problem, [0.5], 50, guide=guide, controlled=True, rng=0),
            lambda: mlp.solve(problem, method=mlp.Adaptive(guide=guide), rng=0),
        ):
            with pytest.raises(error, match=match):
                use()


class TestCheck:
    def test_a_result_says_how_far_off_a_guide_was(self):
        guide = mlp.Guide(
            lambda t, x: 1.1 * Regulator.u(t, x).astype(np.float32)[:, None],
            lambda t, x: 1.1 * Regulator.grad(t, x),
        )
        x, method = POINTS[:3], mlp.Adaptive(guide=guide)
        result = mlp.solve(Regulator.problem, x, 0.5, atol=0.03, method=method, rng=0)
        truth = Regulator.u(0.5, x)
        assert_covers(result, truth)
        np.testing.assert_allclose(result.guide_error + result.value, 1.1 * truth, rtol=1e-6)
        assert "the guide was off by" in repr(result)
        assert result.guide == guide
        np.testing.assert_allclose(result.guide.z(0.5, x), 1.1 * Regulator.grad(0.5, x))

    @pytest.mark.parametrize("sign", [1, pytest.param(-1, marks=pytest.mark.slow)])
    def test_a_guide_that_heads_for_the_lesser_well_is_overruled(self, sign):
        """It is exact for that well alone, so its levels are all 0."""

        def g(x):
            return np.minimum((x[:, 0] - 1.5) ** 2, (x[:, 0] + 1.5) ** 2 - 0.5)

        def u(t, x):
            return sign * ((x[:, 0] - 1.5) ** 2 / (13 - 12 * t) + np.log(13 - 12 * t) / 12)

        grid = np.linspace(-9, 9, 20001)[:, None]
        density = np.exp(-(grid[:, 0] ** 2) / 2)
        truth = -sign * np.log(np.average(np.exp(-6 * g(grid)), weights=density)) / 6
        problem = mlp.Problem(1, 1.0, lambda x: sign * g(x), lambda z: -3 * sign * z[:, 0] ** 2)
        x = np.where(np.arange(9) == 7, 0.0, 2.5)[:, None]  # the other points are safe
        result = mlp.solve(problem, x, atol=0.06, method=mlp.Adaptive(guide=mlp.Guide(u)), rng=0)
        assert result.success
        assert abs(result.value[7] - truth) < 2 * result.error[7]
        assert result.guide_error[7] == pytest.approx(sign * 0.509, abs=2 * result.error[7])
        assert result.guide.kind == "learned"
        assert "better strategy" in result.message

    @pytest.mark.parametrize("lock", [None, threading.Lock()], ids=["a lambda", "with a lock"])
    def test_a_result_pickles_whatever_its_guide_holds(self, lock):
        method = mlp.Adaptive(guide=mlp.Guide(lambda t, x, lock=lock: Call.u(t, x)))
        result = mlp.solve(Call.problem, rtol=0.1, method=method, rng=0)
        restored = pickle.loads(pickle.dumps(result))
        assert (restored.value, restored.guide_error) == (result.value, result.guide_error)
        if lock is None:
            assert restored.guide.u(0, 1e6) == result.guide.u(0, 1e6)
        else:
            with pytest.raises(ValueError, match="not saved"):
                restored.guide.u(0, 1e6)

    def test_at_the_horizon_it_is_compared_with_g(self):
        method = mlp.Adaptive(guide=learned(Regulator))
        result = mlp.solve(Regulator.problem, t=1.0, method=method)
        assert result.guide_error == learned(Regulator).u(1, 1.0) - 1

    def test_the_solvers_own_guide_can_be_read(self):
        result = mlp.solve(
            Regulator.problem, atol=0.03, method=mlp.Adaptive(guide="learned"), rng=0
        )
        for each in (result, pickle.loads(pickle.dumps(result))):
            assert each.guide.u(0, 1.0) - each.value == each.guide_error
            assert relative_error(each.guide.z(TIMES, POINTS), Regulator.grad(TIMES, POINTS)) < 0.1

    def test_there_is_none_without_a_guide(self):
        result = mlp.solve(Call.problem, method=mlp.RandomTime(2), rng=0)
        assert result.guide is None
        assert result.guide_error is None

    def test_another_strike_needs_no_training(self):
        g = mlp.Terminal.CALL(strike=1.1e6, basket="geometric")
        problem = mlp.Problem(3, 2.0, g, diffusion=Call.problem.diffusion, x0=1e6)
        result = mlp.solve(problem, rtol=0.01, method=mlp.Adaptive(guide=learned(Call)), rng=0)
        assert_covers(result, 1.1 * Call.u(0, np.full(3, 1e6 / 1.1)))
        assert result.guide == learned(Call)


@pytest.mark.parametrize(
    "diffusion", [mlp.Brownian([1, 0]), mlp.SDE(lambda t, x: 0.0, lambda t, x: np.array([1, 0]))]
)
def test_a_direction_without_noise_has_no_gradient(diffusion):
    problem = mlp.Problem(2, 1.0, mlp.Terminal.QUADRATIC, diffusion=diffusion)
    guide = mlp.learn(problem, {"a": 1.0, "b": 2.0}, effort=BRIEF / 2, rng=0)
    np.testing.assert_allclose(guide.z(0.5, {"b": 2.0, "a": 1.0}), [2, 0], atol=0.1)
    assert not guide.covers(0.5, [1, 2.1])
    with pytest.raises(ValueError, match="singular"):
        guide.grad(0.5, [1, 2])
