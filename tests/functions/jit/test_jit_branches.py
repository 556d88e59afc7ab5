"""Branches inside loops under mlp.jit. The truth is the function, run by the interpreter."""

import ast
import importlib.util
import linecache
import math

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import mlp_cpp as mlp
from jit_checks import check
from mlp_cpp._functions.jit.graph import Untraceable
from mlp_cpp._functions.jit.trace import trace
from mlp_cpp._functions.roles import Role, bind

across = pytest.importorskip("mlp_cpp._functions.jit.across", exc_type=ImportError)

G = Role("g", 70, 1, (), ("x",))
STRIKES = np.linspace(-1, 1, G.dim)


def running_max(x):
    best = 0.0
    for value in x:
        if value * value > best:
            best = value * value
    return 1 / (1 + best)


def counts_and_sums(x):
    inside, gains = 0, 0
    weights = np.linspace(1, 2, len(x))
    for i in range(len(x)):
        if -1 < x[i] < 1 and not x[i] > STRIKES[i]:
            inside += 1
            continue
        if x[i] > 1:
            excess = x[i] - 1
            gains += weights[i] * math.log(excess)
        elif x[i] < -1 or x[0] > 2:
            gains -= 0.5
    return gains + inside


def capped_account(x):
    balance, i = 0.0, 0
    while i < len(x):
        balance = 0.9 * balance + x[i]
        balance = 1.0 if balance > 1 else balance
        i += 1
    return balance


def loss(value, strike):
    if value < strike:
        return strike - value
    return 0.0


def branches_in_a_helper(x):
    total = 0.0
    for i in range(len(x)):
        total += loss(x[i], STRIKES[i])
    return total


def enclosing(floor):
    def nested_loops(x):
        total = 0.0
        for first in (0, 35):
            least = 0.0
            for i in range(first, first + 35):
                if i > first and x[i] - x[i - 1] < least:
                    least = x[i] - x[i - 1]
            if least < floor:
                total += least
        return total

    return nested_loops


@pytest.mark.parametrize(
    "function",
    [running_max, counts_and_sums, capped_account, branches_in_a_helper, enclosing(-2.0)],
    ids=lambda function: function.__name__,
)
@pytest.mark.slow
def test_branches_in_a_loop_run_across_the_points(function):
    check(function, G, traced=True)


# The branch is too rare for a trial on a few points to see that these were mistraced.
def counts_in_an_array(x):
    count = np.zeros(1)
    for i in range(len(x)):
        if x[i] > 1e6:
            count[0] += 1
    return count[0]


def counts_in_a_list(x):
    found = [0.0]
    for i in range(len(x)):
        if x[i] > 1e6:
            found.append(1.0)
    return len(found)


def leaves_early(x):
    total = 0.0
    for i in range(len(x)):
        if x[i] > 1e6:
            break
        total += 1
    return total


def indexes_by_the_winner(x):
    best = 0
    for i in range(len(x)):
        if x[i] > x[best]:
            best = i
    return STRIKES[best]


@pytest.mark.parametrize(
    "function", [counts_in_an_array, counts_in_a_list, leaves_early, indexes_by_the_winner]
)
def test_what_cannot_be_joined_is_compiled_as_written(function):
    check(function, G, traced=False)


SOURCE = """
import math
def g(x):
    total = 0.0
    for i in range(len(x)):
        if x[i] > 1e6:
            total += math.sqrt(2)
    return total
"""


def test_a_file_edited_after_its_import_is_not_believed(tmp_path):
    file = tmp_path / "edited.py"
    file.write_text(SOURCE)
    spec = importlib.util.spec_from_file_location("edited", file)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    file.write_text(SOURCE.replace("+=", "-= 3 *"))
    check(module.g, G, traced=False)


def from_a_cell(source, name="<cell>"):
    """Defined as a notebook does it: one statement at a time, with the text kept by linecache."""
    linecache.cache[name] = (len(source), None, source.splitlines(keepends=True), name)
    scope = {"__name__": "__main__"}
    for statement in ast.parse(source).body:
        exec(compile(ast.Module([statement], []), name, "exec"), scope)
    return scope["g"]


def test_a_function_from_a_notebook_is_traced():
    check(from_a_cell(SOURCE), G, traced=True)


def test_its_own_source_and_no_more_travels_with_the_function():
    cloudpickle = pytest.importorskip("cloudpickle")
    pickled = cloudpickle.dumps(mlp.jit(from_a_cell(f"{SOURCE}password = 'hunter2'")))
    assert b"hunter2" not in pickled
    del linecache.cache["<cell>"]
    assert cloudpickle.loads(pickled)._routine(G).order == "F"


def test_a_function_without_source_is_compiled_as_written():
    scope = {}
    exec(SOURCE, scope)
    check(scope["g"], G, traced=False)


VALUES = st.sampled_from(["a", "b", "x[i]", "x[i - 1]", "0.5", "0.5 * a + x[i]", "b - 1"])
ASSIGNMENTS = st.tuples(st.sampled_from("ab"), st.sampled_from(["=", "+="]), VALUES).map(" ".join)
CONDITIONS = st.tuples(VALUES, st.sampled_from(["<", ">="]), VALUES).map(" ".join)


@settings(max_examples=40)
@given(ASSIGNMENTS, CONDITIONS, ASSIGNMENTS, ASSIGNMENTS | st.just("pass"))
def test_any_loop_keeps_its_meaning(always, condition, yes, no):
    source = (
        "def g(x):\n a, b = 0.0, 1.0\n for i in range(len(x)):\n"
        f"  {always}\n  if {condition}: {yes}\n  else: {no}\n return a + 2 * b\n"
    )
    function, role = from_a_cell(source), Role("g", 20, 1, (), ("x",))
    try:
        loops = across._Loops(trace(function, bind(function, role), role, [source]))
    except Untraceable:
        reject()
    # The loops are run by the interpreter, as Numba would take a second over each example.
    x, out = np.random.default_rng(0).standard_normal((role.dim, 8)), np.empty(8)
    scope = loops.scope | {"choose": loops.scope["choose"].py_func}
    exec("\n ".join(["def run(n, x, out):", *loops.lines]), scope)
    scope["run"](8, x.ravel(), out)
    assert list(out) == [function(point) for point in x.T]
