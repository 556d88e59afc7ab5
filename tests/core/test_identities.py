"""The exact statements of arXiv 1607.03295, section 3, and the schedule of arXiv 1708.03223."""

import functools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mlp_cpp as mlp
from checks import assert_near
from feature_problems import FEATURES, START

ZERO, ONE = mlp.Terminal.CONSTANT(value=0), mlp.Terminal.CONSTANT(value=1)
both_solvers = pytest.mark.parametrize(
    "solve", [mlp.solve, mlp.reference.solve], ids=["core", "py"]
)


@both_solvers
@pytest.mark.parametrize("Q", [1, 2, 3, 7, 40])
def test_gauss_legendre_is_exact_below_degree_2q(solve, Q):
    def error(degree):
        problem = mlp.Problem(1, 1.5, ZERO, lambda t: (degree + 1) * (t - 0.5) ** degree)
        return solve(problem, t=0.5, method=mlp.GaussLegendre(1, 1, Q), rng=0).value - 1

    assert [error(degree) for degree in (0, Q, 2 * Q - 1)] == pytest.approx([0] * 3, abs=1e-12)
    # Gauss's remainder for the first degree that is not exact.
    assert error(2 * Q) == pytest.approx(-1 / math.comb(2 * Q, Q) ** 2, abs=1e-12)


@both_solvers
@pytest.mark.parametrize(("n", "Q"), [(1, 1), (2, 1), (3, 2), (4, 2)])
def test_iterated_quadrature_gives_the_partial_sum_of_the_exponential(solve, n, Q):
    problem = mlp.Problem(2, 1.3, ONE, lambda u: u)
    result = solve(problem, method=mlp.GaussLegendre(n, 1, Q), rng=0)
    terms = [1.3**k / math.factorial(k) for k in range(n)]
    assert result.value == pytest.approx(sum(terms), rel=1e-13)
    assert [level.mean for level in result.levels] == pytest.approx([1, 0, *terms[1:]], rel=1e-13)


@pytest.mark.parametrize("n", [1, 2, 3, 4])
@pytest.mark.parametrize("Q", [1, 2, None])
def test_discrete_feynman_kac_mean_for_a_linear_f(n, Q):
    # With g = cos x₁ and f = c(t) u, E U_n = a_n(t) e^(−(T − t)/2) cos x₁, where
    # a_n(t) = 1 + Σ q(s) c(s) a_(n−1)(s). One node is far from exact here; a random time is exact.
    nodes, weights = np.polynomial.legendre.leggauss(Q or 8)

    def a(n, t):
        times = t + (1 - t) * (nodes + 1) / 2
        rule = zip(times, (1 - t) * weights / 2, strict=True)
        return 1 + sum(q * 3 * s * s * a(n - 1, s) for s, q in rule) if n else 0

    problem = mlp.Problem(2, 1.0, lambda x: np.cos(x[:, 0]), lambda t, u: 3 * t * t * u)
    method = mlp.GaussLegendre(n, 2, Q) if Q else mlp.RandomTime(n, 2)
    result = mlp.solve(problem, 0.3, method=method, runs=4000, rng=0)
    truth = a(n, 0) * math.exp(-0.5) * math.cos(0.3)
    assert_near(result.value, result.standard_error, truth, resolution=0.06)


def paper_cost(dim, n, M, Q):
    """The recursions for RN and FE, with equality."""

    @functools.cache
    def cost(n):
        if n <= 0:
            return np.zeros(2, int)
        total = M**n * np.array([dim, 1])
        for level in range(n):
            own = np.array([dim, 1 + (level > 0)])
            total = total + Q * M ** (n - level) * (own + cost(level) + cost(level - 1))
        return total

    return tuple(cost(n))


def counted(result):
    return result.cost.normals, result.cost.g_evals + result.cost.f_evals


@settings(max_examples=30)
@given(st.integers(1, 9), st.integers(1, 4), st.integers(1, 4), st.integers(1, 3))
def test_counted_cost_is_rn_and_fe_when_f_names_x(dim, n, M, Q):
    problem = mlp.Problem(dim, 1.0, ONE, lambda x, u: np.sin(u + x[:, 0]))
    for method, nodes in ((mlp.GaussLegendre(n, M, Q), Q), (mlp.RandomTime(n, M), 1)):
        assert counted(mlp.solve(problem, method=method, rng=0)) == paper_cost(dim, n, M, nodes)


def test_the_reference_skips_nothing():
    result = mlp.reference.solve(mlp.examples.allen_cahn(3), method=mlp.GaussLegendre(3, 2, 2))
    assert counted(result) == paper_cost(3, 3, 2, 2)


def test_counted_evaluations_are_those_that_callbacks_see():
    seen = {"g": 0, "f": 0}

    def g(x):
        seen["g"] += len(x)
        return np.cos(x[:, 0])

    def f(x, u):
        seen["f"] += len(x)
        return np.sin(u + x[:, 0])

    problem, options = mlp.Problem(2, 1.0, g, f), {"method": mlp.GaussLegendre(3), "threads": 1}
    mlp.solve(problem, **options, rng=0)  # the first calls are repeated, to check vectorisation
    seen.update(g=0, f=0)
    cost = mlp.solve(problem, **options, rng=0).cost
    assert seen == {"g": cost.g_evals, "f": cost.f_evals}


@pytest.mark.parametrize("name", FEATURES)
def test_predicted_cost_is_counted_cost(name):
    for method, options in [
        (mlp.GaussLegendre(3, 2, 3), {}),
        (mlp.RandomTime(3, 3), {"gradient": True, "runs": 3}),
        (mlp.Schedule([5, 37], [3, 18], [None, 2]), {"gradient": True, "x": [START] * 5}),
        (mlp.RandomTime(1, 1), {"t": 0.3}),
        (mlp.RandomTime(2, 2), {"t": 0.6, "runs": 2}),
    ]:
        result = mlp.solve(FEATURES[name], method=method, **options, rng=0)
        assert result.cost == method.cost(FEATURES[name], **options)
        assert result.cost == tuple(np.sum([level.cost for level in result.levels], axis=0))


def test_predicted_cost_of_a_solve_in_many_blocks():
    problem, method = mlp.examples.hjb(), mlp.Schedule([3, 50_000], [2000, 5])
    result = mlp.solve(problem, method=method, gradient=True, rng=0)
    assert result.cost == method.cost(problem, gradient=True)


def test_from_rho_at_seven():
    schedule = mlp.Schedule.from_rho(7)
    assert schedule.terminal_samples == tuple(7**n for n in range(1, 8))
    assert schedule.samples == (3, 7, 19, 49, 130, 343, 907)
    assert schedule.nodes == (3, 4, 5, 5, 6, 7, 7)


@pytest.mark.parametrize("rho", range(2, 11))
def test_from_rho_inverts_gamma(rho):
    schedule = mlp.Schedule.from_rho(rho)
    assert len(schedule.nodes) == rho
    for k, (samples, nodes) in enumerate(zip(schedule.samples, schedule.nodes, strict=True), 1):
        assert samples == round(rho ** (k / 2))
        assert math.gamma(nodes - 0.5) < rho ** (k / 2) < math.gamma(nodes + 0.5)


def test_the_named_methods_are_schedules():
    problem, powers = mlp.examples.explicit(4), [3, 9, 27]
    for named, nodes in ((mlp.GaussLegendre(3, 3, 2), [2] * 3), (mlp.RandomTime(3, 3), None)):
        general = mlp.Schedule(powers, powers, nodes)
        values = [mlp.solve(problem, method=each, rng=0).value for each in (named, general)]
        assert values[0] == values[1]
