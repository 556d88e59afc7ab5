"""Correlation matrices as people write them down, and the repair of invalid ones."""

from typing import Any

import numpy as np

from . import coerce, labelling
from .coerce import Array

# The core stores and factorises the whole matrix: at this size, a gigabyte and tens of seconds.
_MOST_EQUALLY_CORRELATED = 5000

_ROUNDING = 1e-12
_EIGENVALUE_MARGIN = 1e-9  # keeps a repaired matrix positive definite in spite of rounding
_DIAGONAL_TOLERANCE = 1e-10
_MOST_PROJECTIONS = 5000
_REMEMBERED_STEPS = 6

# Estimation, rounding and stress tests spoil a correlation matrix by less than these. Beyond them
# it is some other matrix, and the nearest correlation matrix says nothing about what was meant.
_LARGEST_ENTRY = 1.5
_LARGEST_FLAW = 0.1 + _ROUNDING  # of the diagonal, or of symmetry
_SINGLE_PRECISION = 1e-6  # what the core lets pass


def correlation(corr: Any) -> float | Array:
    """A diffusion's `corr`: one number for every pair, or a whole matrix."""
    given = _read(corr, (0, 2), "a scalar or a (dim, dim) matrix")
    return _matrix(given) if given.ndim else float(given)


def _read(corr: Any, ndims: tuple[int, ...], expected: str) -> Array:
    if np.ma.is_masked(corr):
        corr = np.ma.filled(corr.astype(float), np.nan)
    return labelling.read("corr", corr, ndims, expected)


def _matrix(given: Array) -> Array:
    matrix = labelling.square("corr", given)
    if matrix.shape == matrix.T.shape and not np.isinf(matrix).any():  # else it is refused later
        _refuse_other_matrices(matrix)
    return _completed(matrix)


def _pair(matrix: Array, where: Any) -> tuple[Any, ...]:
    """The first entry at which `where` holds, by label if there are any."""
    labels = labelling.labels_of(matrix)
    return tuple(labels.names[i] if labels else i for i in np.argwhere(where)[0].tolist())


def _refuse_other_matrices(matrix: Array) -> None:
    """Name what was given in place of correlations. Blanks fail every comparison, and so pass."""
    values = np.asarray(matrix)
    diagonal, size = values.diagonal(), np.abs(values)
    if (abs(diagonal - 1) > _SINGLE_PRECISION).any() or 0 < np.isnan(diagonal).mean() < 1:
        ones = abs(values - 1) <= _SINGLE_PRECISION
        if ones.any(axis=0).all() and ones.any(axis=1).all():
            raise ValueError(
                "corr has its ones off the diagonal, so its columns are in another order than its "
                "rows: give both the same order, or label the rows too. A default index does not "
                "say which row is which"
            )
    asymmetry = np.abs(values - values.T)
    if (asymmetry > _SINGLE_PRECISION).any() and not (
        (np.tril(size, -1) > 0).any() and (np.triu(size, 1) > 0).any()
    ):
        raise ValueError(
            "corr is not symmetric: one triangle is all zeros. Fill it with the mirror image of "
            "the other, or with NaN, which stands for that"
        )
    flawed = abs(diagonal - 1) > _LARGEST_FLAW
    if flawed.any() and not (abs(diagonal / 100 - 1) <= _LARGEST_FLAW).all():
        raise ValueError(
            f"corr needs a unit diagonal, but entry {_pair(matrix, np.diag(flawed))} is "
            f"{diagonal[flawed][0]:g}. If it is a covariance matrix, give "
            "s = np.sqrt(np.diag(cov)) as sigma, and cov / np.outer(s, s) as corr"
        )
    if (large := size > _LARGEST_ENTRY).any():
        entry = values[large][0]
        raise ValueError(
            f"corr holds {entry:g} at {_pair(matrix, large)}, but correlations lie between -1 and "
            f"1. If they are in percent, divide them by 100: for {entry:g}%, write {entry / 100:g}"
        )
    if (uneven := asymmetry > _LARGEST_FLAW).any():
        pair = _pair(matrix, uneven)
        raise ValueError(
            f"corr is not symmetric: it holds {values[uneven][0]:g} at {pair} but "
            f"{values.T[uneven][0]:g} at {pair[::-1]}. Make them equal, and check that the rows "
            "and the columns are in one order"
        )


def _completed(matrix: Array) -> Array:
    """Each blank takes the value of its mirror image, and a blank diagonal is 1."""
    values = np.asarray(matrix)
    blank = np.isnan(values)
    if not blank.any() or blank.shape != blank.T.shape:
        return matrix
    whole = np.where(blank, values.T, values)
    if blank.diagonal().all():
        np.fill_diagonal(whole, 1.0)
    if (gaps := np.isnan(whole)).any():
        raise ValueError(
            f"corr holds nan at {_pair(matrix, gaps)}, and its mirror image does too: give the "
            "correlation of each pair in at least one triangle"
        )
    whole.flags.writeable = False
    return labelling.labelled(whole, labelling.axes_of(matrix))


def entries(corr: float | Array | None, dim: int) -> list[float]:
    """The matrix, row after row. Empty for independent coordinates."""
    if not isinstance(corr, float):
        return [] if corr is None else coerce.flat("corr", corr, dim)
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

    Percentages, covariances and plainly asymmetric matrices are refused: entries may reach ±1.5,
    and the diagonal and the symmetry may be off by 0.1.
    """
    floor = coerce.real("min_eigenvalue", min_eigenvalue)
    if not 0 <= floor < 1:
        raise ValueError(f"min_eigenvalue is {floor}: give at least 0 and less than 1")
    given = _read(corr, (2,), "a square matrix")
    if given.shape != given.T.shape:
        raise ValueError(f"corr has shape {given.shape}: give a square matrix")
    matrix = _matrix(given)
    if not np.isfinite(matrix).all():
        raise ValueError("corr holds an infinite entry: give finite numbers")

    nearest = np.asarray(matrix + matrix.T) / 2
    np.fill_diagonal(nearest, 1.0)  # the given diagonal adds the same to every distance
    if np.linalg.eigvalsh(nearest)[0] < floor - _ROUNDING:
        # floor I + (1 − floor) C has no eigenvalue below floor, for any correlation matrix C.
        rest = 1 - max(floor, _EIGENVALUE_MARGIN)
        nearest = rest * _project(nearest / rest)
        np.fill_diagonal(nearest, 1.0)
    return _like(corr, nearest, labelling.axes_of(given)[1], labelling.labels_of(matrix))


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
        f"the nearest correlation matrix was not found in {_MOST_PROJECTIONS} steps: give a "
        "smaller min_eigenvalue, or check the entries of corr"
    )


def _like(
    original: Any, matrix: Array, columns: labelling.Labels | None, labels: labelling.Labels | None
) -> Any:
    """`matrix`, which has `labels` on both axes, in the type and the layout of `original`."""
    table = matrix
    if columns and labels and labels.moved:
        table = matrix[:, labelling.positions(columns.names, labels.names)]
    if hasattr(original, "dims"):
        return original.copy(data=table)
    if hasattr(original, "axes"):
        return type(original)(table, index=original.index, columns=original.columns)
    if hasattr(original, "with_columns"):
        return type(original)(table, schema=original.columns, orient="row")
    return labelling.labelled(matrix, (labels, labels))
