"""The forms that corr may take, and the nearest correlation matrix."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mlp_cpp as mlp

CORR = np.array([[1, 0.9, 0.1], [0.9, 1, 0.3], [0.1, 0.3, 1]])
INVALID = np.array([[1, 0.9, 0.7], [0.9, 1, -0.4], [0.7, -0.4, 1]])


def value(corr, dim=3, kind=mlp.Brownian, solve=mlp.solve, **options):
    g = mlp.Terminal.BASKET(basket="max")
    problem = mlp.Problem(dim, 1.0, g, diffusion=kind(0.3, corr=corr), x0=1)
    return solve(problem, method=mlp.RandomTime(1, 8), rng=0, **options).value


def equal(rho, dim):
    return np.where(np.eye(dim), 1.0, rho)


@pytest.mark.parametrize("solve", [mlp.solve, mlp.reference.solve])
@pytest.mark.parametrize("kind", [mlp.Brownian, mlp.GeometricBrownian])
@pytest.mark.parametrize(("rho", "dim"), [(0.4, 5), (1, 3), (-0.5, 3), (0, 3), (0.3, 1), (-1, 2)])
def test_a_scalar_means_equal_correlations(rho, dim, kind, solve):
    assert value(rho, dim, kind, solve) == pytest.approx(value(equal(rho, dim), dim, kind, solve))


def test_a_scalar_serves_any_dimension():
    g = mlp.Terminal.BASKET(basket="max")
    problem = mlp.Problem(2, 1.0, g, diffusion=mlp.Brownian(corr=0.5))
    # The common factor has mean 0, and the largest of three normals has mean 3 / (2√π).
    result = mlp.solve(dataclasses.replace(problem, dim=3), atol=0.01, rng=0)
    assert abs(result.value - np.sqrt(0.5) * 1.5 / np.sqrt(np.pi)) < 2 * result.error


@pytest.mark.parametrize("diagonal", [0, -1])
def test_one_triangle_is_enough(diagonal):
    known = np.tri(3, k=diagonal, dtype=bool)
    lower = np.where(known, CORR, np.nan)
    for corr in (lower, lower.T, np.where(known, CORR, None), np.ma.array(CORR, mask=~known)):
        assert value(corr) == value(CORR)
    assert np.isnan(lower[0, 1])


def test_a_triangle_of_pandas_missing_values():
    pd = pytest.importorskip("pandas")
    lower = pd.DataFrame(CORR).where(np.tri(3, dtype=bool))
    assert value(lower.astype("Float64")) == value(CORR)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: value(-0.6), "only from -0.5 to 1"),
        (lambda: value(40), "For 40%, write 0.4"),
        (lambda: value(np.nan), "corr is nan"),
        (lambda: value(0.5, dim=100_000), "limit is 5000"),
        (lambda: value([0.1, 0.2, 0.3]), r"a scalar or a \(dim, dim\) matrix"),
        (lambda: value(np.where(CORR == 0.3, np.nan, CORR)), r"nan at \(1, 2\)"),
        (lambda: value(np.tril(CORR)), "not symmetric"),
        (lambda: value(INVALID), "nearest_correlation"),
        (lambda: mlp.nearest_correlation(np.ones((2, 3))), "square"),
        (lambda: mlp.nearest_correlation(0.5), "square"),
        (lambda: mlp.nearest_correlation([[1, np.inf], [0, 1]]), "finite"),
        (lambda: mlp.nearest_correlation(CORR, min_eigenvalue=1), "min_eigenvalue is 1"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("use", [value, mlp.nearest_correlation])
@pytest.mark.parametrize(
    ("corr", "message"),
    [
        (100 * CORR, "for 100%, write 1"),
        (np.where(np.tri(3), np.nan, 100 * CORR), "for 90%, write 0.9"),
        (np.where(np.eye(3), 1, -100 * CORR), "for -90%, write -0.9"),
        (CORR * np.outer([0.2, 0.3, 0.4], [0.2, 0.3, 0.4]), "covariance"),
        (CORR * np.outer([1, 5, 10], [1, 5, 10]), "covariance"),
        (np.tril(equal(0.05, 3)), "triangle is all zeros"),
        (np.triu(CORR, 1), "triangle is all zeros"),
        (np.where(np.tri(3), CORR, -CORR), r"-0.9 at \(0, 1\) but 0.9 at \(1, 0\)"),
        (equal(0.95, 3)[:, [1, 0, 2]], "columns are in another order"),
        (np.where(np.tri(3), CORR, np.nan)[:, [2, 0, 1]], "columns are in another order"),
    ],
)
def test_other_matrices_are_named(use, corr, message):
    with pytest.raises(ValueError, match=message):
        use(corr)


@pytest.mark.parametrize("use", [value, mlp.nearest_correlation])
def test_reordered_columns_beside_a_default_index(use):
    pd = pytest.importorskip("pandas")
    with pytest.raises(ValueError, match="label the rows"):
        use(pd.DataFrame(CORR, columns=list("ABC"))[list("CAB")])


def test_nearest_matrices_with_closed_forms():
    # By symmetry the nearest to equal correlations has equal ones, at the end of their range.
    np.testing.assert_allclose(mlp.nearest_correlation(equal(-0.9, 5)), equal(-0.25, 5), atol=1e-8)
    np.testing.assert_allclose(mlp.nearest_correlation(equal(1.2, 4)), 1, atol=1e-8)
    floored = mlp.nearest_correlation(equal(1.2, 4), min_eigenvalue=0.1)
    np.testing.assert_allclose(floored, equal(0.9, 4), atol=1e-8)


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(2, 30), st.integers(0, 1000), st.sampled_from([0.5, 1, 1.4]))
def test_the_result_is_valid_and_meets_the_conditions_for_a_minimum(dim, seed, size):
    given = np.random.default_rng(seed).uniform(-size, size, (dim, dim))
    noise = given / 30
    given = np.triu(given, 1) + np.triu(given, 1).T + np.eye(dim) + noise
    nearest = mlp.nearest_correlation(given)
    assert np.array_equal(nearest, nearest.T)
    assert np.all(nearest.diagonal() == 1)
    np.linalg.cholesky(nearest)
    assert np.isfinite(value(nearest, dim))
    # Off the diagonal, X − A must be a positive semidefinite S with SX = 0.
    slack = nearest - (given + given.T) / 2
    slack -= np.diag((slack @ nearest).diagonal())
    assert np.abs(slack @ nearest).max() < 1e-6
    assert np.linalg.eigvalsh(slack)[0] > -1e-6


@pytest.mark.parametrize("valid", [CORR, np.ones((3, 3)), np.ones((1, 1))])
def test_a_valid_matrix_is_unchanged(valid):
    assert np.array_equal(mlp.nearest_correlation(valid), valid)


def test_a_floor_allows_the_gradient():
    assert np.isfinite(value(mlp.nearest_correlation(INVALID, min_eigenvalue=0.01), gradient=True))


def test_the_nearest_matrix_keeps_its_labels():
    pd, xr = pytest.importorskip("pandas"), pytest.importorskip("xarray")

    def frame(matrix):
        return pd.DataFrame(matrix, list("ABC"), list("ABC"))[list("CAB")]

    expected = frame(mlp.nearest_correlation(INVALID))
    lower = frame(np.where(np.tri(3), INVALID, np.nan))
    pd.testing.assert_frame_equal(mlp.nearest_correlation(lower), expected)
    xr.testing.assert_allclose(mlp.nearest_correlation(xr.DataArray(lower)), xr.DataArray(expected))
    assets = mlp.Brownian(corr=mlp.nearest_correlation(lower.to_dict()))
    assert mlp.Problem(3, 1.0, mlp.Terminal.BASKET, diffusion=assets).labels == tuple("ABC")
