"""Random programs, traced and compiled. The truth is the same program, run by the interpreter."""

import linecache
import math
import warnings

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import mlp_cpp as mlp
from mlp_cpp._functions.jit.graph import Untraceable
from mlp_cpp._functions.roles import Role, bind

across = pytest.importorskip("mlp_cpp._functions.jit.across", exc_type=ImportError)

G = Role("g", 10, 1, (), ("x",))
# Eighths, so that the order of a sum decides no branch. Ties and zeros are common.
POINTS = np.random.default_rng(0).integers(-24, 25, (12, G.dim)) / 8
POINTS[8:] += 100
POINTS[0, 3] = np.nan


def filled(templates, **parts):
    """One of the templates, with a draw for each of its fields."""
    return st.builds(str.format, st.sampled_from(templates), **parts)


VECTORS = st.sampled_from(
    ["x", "x[::-1]", "x * x", "np.roll(x, 3) - x", "np.where(x > 1, x, -0.5)"]
)
LEAVES = st.sampled_from(["a", "b", "n", "v", "x[i - 1]", "0.5", "-2", "len(x)"]) | filled(
    ["np.sum({v})", "np.max({v})", "np.min({v})", "np.sum({v} > 0)", "np.dot({v}, x)"], v=VECTORS
)
FORMULAS = [
    *("({p} + {q})", "({p} - {q})", "({p} * {q})", "({p} // 2)", "({p} % -3)", "abs({p})"),
    *("max({p}, {q})", "min({p}, {q})", "np.maximum({p}, {q})", "np.mean([{p}, {q}])"),
    *("np.heaviside({p}, 0.5)", "({p} if {p} > {q} else 1)", "({p} > {q}) * 2", "float({p})"),
    *("2 ** -min(n, 60)", "10 ** (min(n, 9) + 12)", "n ** 2"),
]
NUMBERS = LEAVES | filled(FORMULAS, p=LEAVES, q=LEAVES)
CONDITIONS = filled(
    [
        *("{p} > {q}", "{p} == {q}", "not {p} <= {q}", "{p} > 0 and {q} < 1", "v > 2"),
        *("last is None", "seen is True", "seen", "isinstance(a, int)", "type(b) is float"),
    ],
    p=LEAVES,
    q=NUMBERS,
)
STATEMENTS = filled(
    [
        *("a = {p}", "a += {p}", "b -= {p}", "b = {p}", "a, b = b, {p}", "n += 1", "n *= 100"),
        *("last = v", "seen = True", "seen = not seen", "pass", "x[1:] -= x[:-1]"),
    ],
    p=NUMBERS,
)
PROGRAMS = filled(
    [
        "def g(x):\n a, b, n, last, seen = 0, 1.0, 1, None, False\n"
        " for i in range({rounds}):\n  v = x[i]\n  {first}\n  if {test}: {yes}\n  else: {no}\n"
        " return {unit} * (a + 2 * b + n if {final} else {other})\n"
    ],
    rounds=st.sampled_from([2, G.dim]),
    unit=st.sampled_from([1.0, 2.0**-60]),
    **dict.fromkeys(("first", "yes", "no"), STATEMENTS),
    **dict.fromkeys(("test", "final"), CONDITIONS),
    other=NUMBERS,
)


def defined(source):
    """The function, and its values. A program that Python cannot run is no example."""
    linecache.cache["<random>"] = (len(source), None, source.splitlines(keepends=True), "<random>")
    scope = {"np": np, "math": math, "__name__": "__main__"}
    exec(compile(source, "<random>", "exec"), scope)
    try:
        with np.errstate(all="ignore"):
            return scope["g"], [float(scope["g"](point.copy())) for point in POINTS]
    except (ArithmeticError, ValueError, TypeError):
        reject()


@settings(max_examples=60)
@given(PROGRAMS)
def test_a_trace_means_what_python_does(source):
    function, expected = defined(source)
    try:
        loops = across._Loops(across.trace(function, bind(function, G), G, [source]))
    except (Exception, Untraceable):
        reject()
    # No check stands between: the loops are run as they come, by the interpreter to save time.
    scope = loops.scope | {"choose": loops.scope["choose"].py_func}
    exec("\n ".join(["def run(n, x, out):", *loops.lines]), scope)
    out = np.empty(len(POINTS))
    with np.errstate(all="ignore"):
        scope["run"](len(POINTS), POINTS.T.ravel(), out)
    np.testing.assert_allclose(out, expected, rtol=1e-9)


@pytest.mark.slow
@settings(max_examples=25)
@given(PROGRAMS)
def test_the_chosen_route_means_what_python_does(source):
    function, expected = defined(source)
    try:
        with warnings.catch_warnings(action="ignore"):
            routine = mlp.jit(function)._routine(G)
    except TypeError:
        reject()
    np.testing.assert_allclose(routine(len(POINTS), [POINTS]), expected, rtol=1e-9)
