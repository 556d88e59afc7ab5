"""Comparing a jit function with itself, run by the interpreter on each point."""

import numpy as np

import mlp_cpp as mlp
from mlp_cpp._functions.callbacks import Callback


def check(function, role, *, traced):
    """Compare on points that include a NaN at each end and an infinity."""
    x = np.random.default_rng(1).standard_normal((37, role.dim))
    x[3, 0] = x[20, -1] = np.nan
    x[5, 1] = np.inf
    compiled = mlp.jit(function)
    with np.errstate(all="ignore"):
        expected = [function(point.copy()) for point in x]
    np.testing.assert_allclose(Callback(compiled, role)(len(x), [x]), expected, rtol=1e-11)
    assert compiled._routine(role).order == ("F" if traced else "C")
