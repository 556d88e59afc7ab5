"""The comparisons that several test files share."""

import warnings

import numpy as np
import pytest

import mlp_cpp as mlp

ESTIMATES = ("value", "samples", "z", "grad")
STANDARD_ERRORS = ("standard_error", "z_standard_error", "grad_standard_error")


def assert_agree(actual, expected, rtol=1e-5, atol=0.0):
    """Two results of one seed. Each field is compared relative to its largest entry."""
    for estimate, error in zip(("value", "z", "grad"), STANDARD_ERRORS, strict=True):
        assert (getattr(actual, estimate) is None) == (getattr(expected, estimate) is None)
        if getattr(expected, estimate) is None:
            continue
        tolerance = atol + rtol * np.max(np.abs(getattr(expected, estimate)))
        for name in (estimate, error, "samples") if estimate == "value" else (estimate, error):
            ours, theirs = getattr(actual, name), getattr(expected, name)
            assert np.shape(ours) == np.shape(theirs), name
            np.testing.assert_allclose(ours, theirs, rtol=rtol, atol=tolerance, err_msg=name)


def assert_identical(actual, expected):
    for name in (*ESTIMATES, *STANDARD_ERRORS, "error"):
        np.testing.assert_array_equal(getattr(actual, name), getattr(expected, name), err_msg=name)
    assert actual.cost == expected.cost


def assert_near(estimate, standard_error, truth, *, resolution, bias=0.0):
    """Within four standard errors plus `bias`; and that bound is at most `resolution`."""
    bound = 4 * np.asarray(standard_error) + bias
    assert np.all(np.abs(estimate - np.asarray(truth)) <= bound), (estimate, truth, bound)
    assert np.all(bound <= resolution), f"a bound of {bound} is too wide to show anything"


def failing(problem, match, **options):
    with pytest.warns(mlp.ConvergenceWarning, match=match):
        result = mlp.solve(problem, rng=0, **options)
    assert not result.success
    return result


def paused(problem, seconds, checkpoint=None, **options):
    """Stopped by max_time. A solve that finishes first is undone, and given half the time."""
    saved = checkpoint.read_bytes() if checkpoint and checkpoint.exists() else None
    for max_time in seconds / 2.0 ** np.arange(10):
        with warnings.catch_warnings(action="ignore", category=mlp.ConvergenceWarning):
            result = mlp.solve(problem, max_time=max_time, checkpoint=checkpoint, **options)
        if result.status is mlp.Status.MAX_TIME:
            return result
        if saved:
            checkpoint.write_bytes(saved)
        elif checkpoint:
            checkpoint.unlink()
    pytest.fail(f"a max_time of {max_time} s did not stop the solve")


def assert_covers(result, truth):
    """Twice a 95% half-width is about four standard errors."""
    assert result.success, result.message
    assert np.all(np.abs(result.value - np.asarray(truth)) <= 2 * result.error), (result, truth)
