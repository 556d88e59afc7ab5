import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mlp_cpp as mlp
from mlp_cpp import bounds

small = st.integers(1, 4)


@given(small, small, small, small)
def test_recursions_are_the_counts_of_a_run_that_skips_nothing(n, M, Q, dim):
    problem = mlp.Problem(dim, 1, mlp.Terminal.GAUSSIAN, lambda t, x, u: np.sin(u + t + x[:, 0]))
    cost = mlp.solve(problem, method=mlp.GaussLegendre(n, M, Q), rng=0, threads=1).cost
    assert cost.normals == bounds.normals(n, M, Q, dim=dim)
    assert cost.g_evals + cost.f_evals == bounds.evaluations(n, M, Q)


def test_a_run_that_skips_paths_counts_less():
    cost = mlp.solve(mlp.examples.allen_cahn(7), method=mlp.GaussLegendre(3), rng=0).cost
    assert cost.normals < bounds.normals(3, dim=7)
    assert cost.g_evals + cost.f_evals <= bounds.evaluations(3)


def test_closed_cost_bounds_hold_and_are_tight():
    for n in range(1, 40):
        assert bounds.normals(n, dim=3) <= bounds.diagonal_normals(n, dim=3)
        assert bounds.evaluations(n) <= bounds.diagonal_evaluations(n)
    assert bounds.diagonal_normals(5, dim=100) == 8 * 100 * 5**10
    # Each level multiplies the work by about n**2 + n, which tends to e n**(2n) in all.
    ratio = bounds.normals(200, dim=3) / bounds.diagonal_normals(200, dim=3)
    assert ratio == pytest.approx(math.e / 8, rel=0.01)


def test_error_bounds_are_the_papers_formulas():
    C = bounds.constant(T=2, L=3, sup_u=5, sup_g=7, sup_f0=11, sup_derivatives=13)
    assert pytest.approx(15 + 7 + 22 + 26 * math.exp(2)) == C
    sampling = 5 * 2**3 * math.exp(0.5 * 3) / 27
    assert bounds.error(3, 9, 4, T=0.5, L=0.5, C=5) == pytest.approx(sampling)
    quadrature = 5 * 2**3 * 3**32 / 16**4
    assert bounds.error(3, 4, 16, T=3, L=0.5, C=5, alpha=1 / 8) == pytest.approx(quadrature)
    assert bounds.diagonal_error(4, T=1, L=1, C=5) == pytest.approx(5 * (3 * math.e / 2) ** 4)


@pytest.mark.parametrize("sizes", [(1, 1, 1), (1, 100, 1), (2, 16, 2), (3, 3, 3), (4, 4, 4)])
def test_error_bound_holds_on_measured_runs(sizes):
    # u = exp((L - 1/2)(T - t)) cos x, and (d/dt + Laplacian / 2) u = -L u.
    T, L, runs = 0.2, 0.1, 50
    problem = mlp.Problem(1, T, lambda x: np.cos(x[:, 0]), mlp.Nonlinearity.DISCOUNT(rate=-L))
    x = np.array([0, np.pi / 4, np.pi / 2])
    result = mlp.solve(problem, x[:, None], method=mlp.GaussLegendre(*sizes), runs=runs, rng=0)
    errors = result.samples - np.exp((L - 0.5) * T) * np.cos(x)
    measured = np.sqrt(np.mean(errors**2, axis=0)).max()

    C = bounds.constant(T=T, L=L, sup_u=1, sup_g=1, sup_f0=0, sup_derivatives=L)
    bound = bounds.error(*sizes, T=T, L=L, C=C)
    # With so mild an f the bound is within sight of the truth, so it can be held on both sides.
    assert measured < bound < 40 * measured
    if len(set(sizes)) == 1:
        assert measured < bounds.diagonal_error(sizes[0], T=T, L=L, C=C)


@given(st.integers(1, 200), st.floats(0, 3), st.floats(0, 3), st.floats(0, 0.25))
def test_diagonal_bound_is_never_the_smaller(n, T, L, alpha):
    setting = {"T": T, "L": L, "C": 2, "alpha": alpha}
    assert bounds.error(n, **setting) <= bounds.diagonal_error(n, **setting) * (1 + 1e-9)


def test_factors_may_overflow():
    assert 0 < bounds.error(700, T=1, L=8, C=1) < 1e-100  # 17**700 is no float
    assert bounds.diagonal_error(1000, T=10, L=10, C=1) == math.inf


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 4, "Q": 2}, "n < 2Q"),
        ({"n": 0}, "n is 0"),
        ({"n": 2, "alpha": 0.3}, "alpha"),
        ({"n": 2, "L": -1}, "L is -1"),
        ({"n": 2, "T": math.nan}, "T is nan"),
    ],
)
def test_no_bound_outside_the_theorem(arguments, message):
    with pytest.raises(ValueError, match=message):
        bounds.error(**{"T": 1, "L": 1, "C": 1} | arguments)
