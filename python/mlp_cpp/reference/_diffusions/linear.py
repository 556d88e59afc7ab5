"""Linear algebra for a σ that is a matrix, or the vector on its diagonal."""

import math
from typing import Any

import numpy as np

from ..._values.coerce import Array
from ..._values.correlation import entries

_LEAST_PIVOT = 1e-12  # of a variance: with less left, the coordinate depends on the earlier ones


def times(sigma: Array, vector: Array) -> Array:
    return sigma @ vector if sigma.ndim == 2 else sigma * vector


def scaled(scales: Array, sigma: Array) -> Array:
    """diag(scales) σ"""
    return (scales * sigma.T).T


def solve(sigma: Array, columns: Array) -> Array:
    """σ⁻¹ columns; by least squares if σ has more rows than columns."""
    if sigma.ndim == 1 and sigma.all():
        return columns / sigma[:, None]
    try:
        if sigma.ndim == 2 and len(sigma) > len(sigma.T):
            sigma, columns = sigma.T @ sigma, sigma.T @ columns
        return np.asarray(np.linalg.solve(sigma, columns), dtype=np.float64)
    except np.linalg.LinAlgError:
        raise ValueError(
            "sigma is singular on a path, so the reference cannot estimate the gradient: keep "
            "sigma invertible, or call mlp_cpp.solve"
        ) from None


def normal_score(factor: Array, normals: Array) -> Array:
    """The slope in m of the logarithm of the density of m + factor @ normals."""
    return solve(factor.T, normals[:, None])[:, 0]


def cholesky(covariance: Array) -> Array:
    """NumPy's refuses a perfect correlation, which here leaves a column of zeros."""
    lower = np.zeros_like(covariance)
    for j in range(len(covariance)):
        rest = covariance[j:, j] - lower[j:] @ lower[j]
        if rest[0] > _LEAST_PIVOT * covariance[j, j]:
            lower[j:, j] = rest / math.sqrt(rest[0])
    return lower


def mixing(corr: Any, count: int) -> Array:
    """The factor that gives independent noises that correlation."""
    matrix = entries(corr, count)
    return cholesky(np.reshape(matrix, (count, count))) if matrix else np.ones(count)
