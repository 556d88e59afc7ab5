"""A jit function raises at just the points where Python finds a variable or a result missing."""

import numpy as np
import pytest

import mlp_cpp as mlp
from mlp_cpp._functions.callbacks import Callback
from mlp_cpp._functions.roles import Role

pytest.importorskip("numba")
pytestmark = pytest.mark.filterwarnings("error")

G = Role("g", 2, 1, (), ("x",))
slow = pytest.mark.slow


def gap_between_branches(x):
    if x[0] < -1:
        rate = 1.0
    elif x[0] < 1:
        rate = 2.0
    return rate


def no_round_assigns(x):
    for value in x:
        if value > 0:
            last = value
    return last


def empty_loop(x):
    for i in range(int(x[0])):  # noqa: B007
        pass
    return i


def read_before_a_later_round_assigns(x):
    total = 0.0
    for value in x:
        if value > 0:
            step = value
        total += step
    return total


def updated_in_place(x):
    if x[0] > 0:
        total = 0.0
    total += x[1]
    return total


def an_array(x):
    if x[0] > 0:
        weights = x * 2
    return weights.sum()


def in_a_helper(x):
    return gap_between_branches(x) + gap_between_branches(-x)


def in_an_inlined_function(x):
    def rate_of(value):
        if value > 0:
            rate = value
        return rate

    total = 0.0
    for value in x:
        total += rate_of(value)
    return total


def applied(function, value):
    return function(value)


def in_an_inner_function_passed_on(x):
    def rate_of(value):
        if value > 0:
            rate = value
        return rate

    return applied(rate_of, x[0])


def enclosed(x):
    if x[0] > 0:
        rate = 2.0

    def scaled(value):
        return rate * value

    return scaled(x[0]) if x[1] > 0 else 1.0


def in_a_comprehension(x):
    if x[0] > 0:
        rate = 2.0
    return np.array([rate * value for value in x]).sum()


def only_compared_with_none(x):
    for value in x:
        if value > 0:
            last = value
    return 0.0 if last is None else 1.0


def falls_off_its_end(x):
    if x[0] < 0:
        return 1.0
    elif x[0] > 1:
        return 2.0


def helper_falls_off_its_end(x):
    return 2 * falls_off_its_end(x)


def falls_off_before_an_array(x):
    if x[0] > 0:
        return x[:1] * 2


def holds_none(x):
    return (falls_off_its_end(x),)


@pytest.mark.parametrize(
    "function",
    [
        no_round_assigns,
        falls_off_its_end,
        *(
            pytest.param(each, marks=slow)
            for each in (
                gap_between_branches,
                empty_loop,
                read_before_a_later_round_assigns,
                updated_in_place,
                an_array,
                in_a_helper,
                in_an_inner_function_passed_on,
                enclosed,
                in_a_comprehension,
                only_compared_with_none,
                helper_falls_off_its_end,
                falls_off_before_an_array,
                holds_none,
            )
        ),
    ],
)
def test_compiled_code_stops_where_python_does_and_nowhere_else(function):
    def plain(point):
        try:
            return np.array(function(point), float).item()  # None becomes NaN
        except (NameError, TypeError):
            return np.nan

    x = 1.5 * np.random.default_rng(0).standard_normal((200, 2))
    expected = np.array([plain(point) for point in x])
    missing = np.isnan(expected)
    assert 0 < missing.sum() < len(x)
    jitted = mlp.jit(function)
    _, compiled, _ = jitted._routine(G).run(len(x), [x])
    np.testing.assert_allclose(compiled[:, 0], expected, rtol=1e-12)
    with pytest.raises((NameError, TypeError), match=r"Raised in g, at x = \["):
        Callback(jitted, G)(len(x), [x])


def narrow_gap(x):
    if x[0] <= 99:
        rate = 1.0
    elif x[0] >= 99.01:
        rate = 2.0
    return rate * x[0]


def test_one_point_in_thousands_raises():
    problem = mlp.Problem(1, 1.0, mlp.jit(narrow_gap), None, mlp.GeometricBrownian(0.2), x0=100)
    for threads in (1, 2):
        with pytest.raises(UnboundLocalError, match=r"(?s)'rate'.*at x = \[99\.00"):
            mlp.solve(problem, method=mlp.RandomTime(1, 200_000), rng=0, threads=threads)


def test_a_gap_that_only_made_up_points_reach_is_harmless():
    def g(x):
        if x[0] < 5.5:
            square = x[0] ** 2
        return square

    result = mlp.solve(mlp.Problem(1, 1.0, mlp.jit(g)), atol=0.02, rng=0)
    assert result.success
    assert abs(result.value - 1) <= 2 * result.error


@slow
def test_what_numba_cannot_inline_is_refused_with_a_remedy():
    with pytest.raises(TypeError, match=r"may leave a variable unassigned\. Give it a value"):
        mlp.Problem(2, 1.0, mlp.jit(in_an_inlined_function))
