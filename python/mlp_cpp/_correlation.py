"""Correlation matrices as people write them down, and the repair of invalid ones."""

from typing import Any

import numpy as np

from . import _coerce, _labels
from ._coerce import Array

# The core stores and factorises the whole matrix: at this size, a gigabyte and tens of seconds.
_MOST_EQUALLY_CORRELATED = 5000

_ROUNDING = 1e-12
_EIGENVALUE_MARGIN = 1e-9  # keeps a repaired matrix positive definite in spite of rounding
_DIAGONAL_TOLERANCE = 1e-10
_MOST_PROJECTIONS = 5000
_REMEMBERED_STEPS = 6


def correlation(corr: Any) -> float | Array | None:
    """A diffusion's `corr`: nothing, one number for every pair, or a whole matrix."""
    if corr is None:
        return None
    given = _read(corr, (0, 2), "a scalar or a (dim, dim) matrix")
    return _completed(_labels.square("corr", given)) if given.ndim else float(given)


def _read(corr: Any, ndims: tuple[int, ...], expected: str) -> Array:
    if np.ma.is_masked(corr):
        corr = np.ma.filled(corr.astype(float), np.nan)
    return _labels.read("corr", corr, ndims, expected)


def _completed(matrix: Array) -> Array:
    """Each blank takes the value of its mirror image, and a blank diagonal is 1."""
    blank = np.isnan(matrix)
    if not blank.any() or blank.shape != blank.T.shape:
        return matrix
    whole = np.where(blank, matrix.T, matrix)
    if blank.diagonal().all():
        np.fill_diagonal(whole, 1.0)
    if len(gaps := np.argwhere(np.isnan(whole))):
        labels = _labels.labels_of(matrix)
        pair = tuple(labels.names[i] if labels else i for i in gaps[0].tolist())
        raise ValueError(
            f"corr holds nan at {pair}, and its mirror image does too: give the correlation of "
            "each pair in at least one triangle"
        )
    whole.flags.writeable = False
    return _labels.labelled(whole, _labels.axes_of(matrix))


def entries(corr: float | Array | None, dim: int) -> list[float]:
    """The matrix, row after row. Empty for independent coordinates."""
    if not isinstance(corr, float):
        return _coerce.flat("corr", corr, dim)
    least = -1 / max(dim - 1, 1)
    if not least - _ROUNDING <= corr <= 1 + _ROUNDING:
        percent = f". For {corr:g}%, write {corr / 100:g}" if 1 < abs(corr) <= 100 else ""
        raise ValueError(
            f"corr is {corr:g}, but equal correlations in {dim} dimension(s) are positive "
            f"semidefinite only from {least:.6g} to 1: give a number in that range{percent}"
        )
    if corr == 0:
        return []
    if dim > _MOST_EQUALLY_CORRELATED:
        raise ValueError(
            f"a scalar corr stands for a ({dim}, {dim}) matrix, and its limit is "
            f"{_MOST_EQUALLY_CORRELATED} dimensions: lower dim, or make the common factor a "
            "coordinate of its own, and combine it with the others in g"
        )
    matrix = [corr] * dim**2
    matrix[:: dim + 1] = [1.0] * dim
    return matrix


def nearest_correlation(corr: Any, *, min_eigenvalue: float = 0.0) -> Any:
    """The correlation matrix nearest to `corr` in the Frobenius norm.

    A valid one comes back unchanged, a triangle of NaN is filled in, and a DataFrame or DataArray
    keeps its type and labels. The nearest matrix to an invalid one is singular, which rules out
    gradients: for those, give a `min_eigenvalue` such as 0.01.
    """
    floor = _coerce.real("min_eigenvalue", min_eigenvalue)
    if not 0 <= floor < 1:
        raise ValueError(f"min_eigenvalue is {floor}: give at least 0 and less than 1")
    given = _read(corr, (2,), "a square matrix")
    if given.shape != given.T.shape:
        raise ValueError(f"corr has shape {given.shape}: give a square matrix")
    matrix = _completed(_labels.square("corr", given))
    if not np.isfinite(matrix).all():
        raise ValueError("corr holds an infinite entry: give finite numbers")

    nearest = (matrix + matrix.T) / 2
    np.fill_diagonal(nearest, 1.0)  # the given diagonal adds the same to every distance
    if np.linalg.eigvalsh(nearest)[0] < floor - _ROUNDING:
        # floor I + (1 − floor) C has no eigenvalue below floor, for any correlation matrix C.
        rest = 1 - max(floor, _EIGENVALUE_MARGIN)
        nearest = rest * _project(nearest / rest)
        np.fill_diagonal(nearest, 1.0)
    return _like(corr, nearest, _labels.axes_of(given)[1], _labels.labels_of(matrix))


def _project(matrix: Array) -> Array:
    """Higham's alternating projections with Dykstra's correction. All that changes from one to the
    next is the diagonal, and Anderson's extrapolation from the last few speeds that up."""
    matrix, diagonal = matrix.copy(), np.ones(len(matrix))
    steps: list[Array] = []
    ends: list[Array] = []
    for _ in range(_MOST_PROJECTIONS):
        np.fill_diagonal(matrix, diagonal)
        values, vectors = np.linalg.eigh(matrix)
        root = vectors * np.sqrt(np.maximum(values, 0))
        step = 1 - np.sum(root * root, axis=1)
        if np.abs(step).max() <= _DIAGONAL_TOLERANCE:
            root /= np.linalg.norm(root, axis=1, keepdims=True)
            return np.asarray(root @ root.T)
        if len(steps) > 1 and step @ step > steps[-1] @ steps[-1]:
            # The extrapolation overshot. A plain step from the point before never does.
            diagonal, steps, ends = ends[-1], [], []
            continue
        steps = [*steps[-_REMEMBERED_STEPS:], step]
        ends = [*ends[-_REMEMBERED_STEPS:], diagonal + step]
        weights = np.linalg.lstsq(np.diff(steps, axis=0).T, step, rcond=None)[0]
        diagonal = ends[-1] - weights @ np.diff(ends, axis=0)
    raise ValueError(
        "corr is too far from any correlation matrix for the nearest to be found: give entries "
        "between −1 and 1, not percentages or covariances"
    )


def _like(
    original: Any, matrix: Array, columns: _labels.Labels | None, labels: _labels.Labels | None
) -> Any:
    """`matrix`, which has `labels` on both axes, in the type and the layout of `original`."""
    table = matrix
    if columns and labels and labels.moved:
        table = matrix[:, _labels.positions(columns.names, labels.names)]
    if hasattr(original, "dims"):
        return original.copy(data=table)
    if hasattr(original, "axes"):
        return type(original)(table, index=original.index, columns=original.columns)
    if hasattr(original, "with_columns"):
        return type(original)(table, schema=original.columns, orient="row")
    return _labels.labelled(matrix, (labels, labels))
