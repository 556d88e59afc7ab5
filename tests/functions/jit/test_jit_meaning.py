"""mlp.jit where Numba or a trace would mean something else. The truth is the interpreter."""

import math

import numpy as np
import pytest

import mlp_cpp as mlp
from mlp_cpp._functions.callbacks import Callback
from mlp_cpp._functions.roles import Role, bind

numba = pytest.importorskip("numba")

DIM = 20
G = Role("g", DIM, 1, (), ("x",))
METHOD = mlp.RandomTime(3, 3)
WEIGHTS = np.linspace(1, 2, DIM)
slow = pytest.mark.slow


def assert_same_as_python(function, role=G):
    x = 1.5 * np.random.default_rng(5).standard_normal((300, role.dim))
    x[200:] += 100
    with np.errstate(all="ignore"):
        expected = [function(point.copy()) for point in x]
    found = Callback(mlp.jit(function), role)(len(x), [x])
    np.testing.assert_allclose(found, np.array(expected, float), rtol=1e-10)


def differences(x):
    x[1:] -= x[:-1]
    return np.sum(x * x)


def last_above_two(x):
    last = None
    for value in x:
        if value > 2:
            last = value
    if last is None:
        return 1e-14
    return 1e-14 * last


def found_flag(x):
    found = False
    for value in x:
        if value > 5:
            found = True
    return 1e-14 if found is True else 0.0


def permutes_itself(x):
    x[::-1] = x
    x += x[::-1] * 2
    x -= x[::-1]
    np.add(x[1:], x[:-1], x[1:])
    return x @ WEIGHTS


def minus_its_transpose(x):
    matrix = np.outer(x, WEIGHTS)
    matrix -= matrix.T
    return matrix[0, 3] + matrix[5, 1]


def rounds_by_adding(x):
    x[0] += 1e16
    return x[0] - 1e16 + (x[1] + 1e16 - 1e16)


def floors_and_remainders(x):
    whole = int(9 * x[3])
    return x[0] % -0.7 + x[1] // 0.3 + whole // -2 + whole % -4 + round(x[4], 1)


def extremes_of_nan(x):
    x[2] = 0.0
    return max(0.5, np.log(x[0])) + min(2.0, np.sqrt(x[1])) + max(0.0, np.median(np.log(x[3:6])))


def conveniences(x):
    return (
        np.mean([x[0], x[1]])
        + np.max([x[0], 0])
        + np.var(x, ddof=1)
        + x.std(ddof=1)
        + np.heaviside(x[0], 0.5)
        + np.sum(np.heaviside(x, 1))
        + np.clip(x[2], 0, 1)
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "function",
    [
        lambda x: 2 ** -len(x) * np.median(x * x),
        pytest.param(lambda x: np.median(x * x) / 10 ** len(x), marks=slow),
        differences,
        last_above_two,
        pytest.param(conveniences, marks=slow),
        lambda x: np.sum(x * x) / 10**20,
        lambda x: np.mean([x[0], x[1]]) * np.var(x, ddof=1) * np.heaviside(x[0], 0.5),
        pytest.param(lambda x: np.sort(x) @ WEIGHTS, marks=slow),
        pytest.param(lambda x: np.median(x) / 10**20 * pow(2, -len(x)), marks=slow),
        pytest.param(lambda x: np.median(x) / 10 ** (30 * int(x[0] > 3.5)), marks=slow),
        pytest.param(lambda x: np.median(x) * 1e-200 * 1e-200 * 1e300, marks=slow),
        pytest.param(lambda x: np.median((x[0], 1, x[2])) + conveniences(x), marks=slow),
        pytest.param(found_flag, marks=slow),
        pytest.param(permutes_itself, marks=slow),
        pytest.param(minus_its_transpose, marks=slow),
        pytest.param(rounds_by_adding, marks=slow),
        pytest.param(floors_and_remainders, marks=slow),
        pytest.param(extremes_of_nan, marks=slow),
    ],
)
def test_compiled_code_gives_the_values_of_python(function):
    assert_same_as_python(function)


def catches_a_domain_error(x):
    try:
        return math.sqrt(x[0])
    except ValueError:
        return 0.5


def outgrows_64_bits(x):
    count = 1
    for value in x:
        if value > 0:
            count *= 1000
    return x[0] * count


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (catches_a_domain_error, "where Python gives 0.5"),
        pytest.param(outgrows_64_bits, "outgrows 64 bits", marks=slow),
        pytest.param(lambda x: x[0] / (1 << int(80 + x[1])), "outgrows 64 bits", marks=slow),
        pytest.param(lambda x: 1.0 * math.floor(x[0] * 1e19), "outgrows 64 bits", marks=slow),
        pytest.param(lambda x: (np.median(x) > 0) + (x[1] > 0), "two truth values", marks=slow),
        pytest.param(
            lambda x: (float(x[0]) > 0) + (math.sin(x[1]) > -1), "two truth values", marks=slow
        ),
    ],
)
def test_what_no_route_reproduces_is_interpreted(function, reason):
    with pytest.warns(RuntimeWarning, match=f"leaves g to the interpreter.*{reason}"):
        assert_same_as_python(function)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "function",
    [
        lambda x: (x[0] > 0) + (x[1] > 0) + 0.0,
        pytest.param(lambda x: (np.sum(x) > 0) + (float(x[1]) > 0) + (x[2] > 0), marks=slow),
        pytest.param(lambda x: np.sum((x > 0) + (x < -1)), marks=slow),
        pytest.param(lambda x: np.sum([x[0] > 0, x[1] > 0]), marks=slow),
        pytest.param(lambda x: ((1.0 if x[0] > 0 else x[1]) > 0) + True, marks=slow),
        pytest.param(lambda x: sum([x[0] > 0, x[1] > 0]), marks=slow),
    ],
)
def test_sums_of_truth_values_compile(function):
    assert_same_as_python(function)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: (float(x[0]) > 0) + (float(x[1]) > 0),
        lambda x: (max(0.0, x[0]) < 1) + (math.exp(x[1]) > 1),
        lambda x: np.sum([x[0] > 0, x[1] > 0]),
        lambda x: np.array([x[0] > 0, x[1] > 0]).sum(),
    ],
)
def test_truth_values_that_may_add_up_to_two_are_not_traced(function):
    from mlp_cpp._functions.jit import across
    from mlp_cpp._functions.jit.plain import Plain

    assert across.routine(Plain(function, bind(function, G), G), ()) is None


def test_a_point_whose_integers_overflow_is_interpreted_on_any_number_of_threads():
    def f(u):
        whole = 1
        for _ in range(70 if 0.61 < u < 0.62 else 1):
            whole *= 2
        return math.log2(whole * 1.0) / 70

    def solve(f, threads):
        problem = mlp.Problem(1, 1.0, mlp.Terminal.LOGISTIC, f)
        return mlp.solve(problem, method=METHOD, runs=50, rng=0, threads=threads).value

    jitted = mlp.jit(f)
    assert solve(jitted, 1) == solve(jitted, 4) == pytest.approx(solve(np.vectorize(f), 1), 1e-12)
    assert solve(jitted, 1) != pytest.approx(solve(lambda u: 0 * u + 1 / 70, 1), 1e-4)


# Numba has no exception to catch here. No probe goes as low, since no constant is near.
def differs_far_away(x):
    try:
        return 1e-14 * math.sqrt(x[0] + 1e9)
    except ValueError:
        return 1e-14


def test_a_mismatch_that_only_the_paths_reach_is_refused_with_its_point():
    problem = mlp.Problem(2, 1.0, mlp.jit(differs_far_away))
    assert mlp.solve(problem, method=METHOD, rng=0).value == pytest.approx(1e-14 * 1e9**0.5)
    for _ in range(2):
        with pytest.raises(RuntimeError, match=r"reproduce g.*Python gives 1e-14, at x = \[-2"):
            mlp.solve(problem, x=-2.5e9, method=METHOD, rng=0)


@slow
def test_a_variable_that_was_never_set_raises():
    def g(x):
        for value in x:
            if value > 50:
                last = value
        return last

    with pytest.raises(UnboundLocalError):
        mlp.solve(mlp.Problem(DIM, 1.0, mlp.jit(g)), method=METHOD, rng=0)


@slow
def test_a_loop_that_ends_only_where_the_paths_go_is_compiled():
    def g(x):
        value, halvings = x[0], 0
        while value < 1000:
            value, halvings = 2 * value, halvings + 1
        return halvings

    problem = mlp.Problem(1, 1.0, mlp.jit(g), x0=100.0)
    assert mlp.solve(problem, method=METHOD, rng=0).value == 4


@slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "g",
    [
        lambda x: np.sum(WEIGHTS * np.exp(x)) - 30,
        lambda x: x[1] * (1 + np.tanh(8 * x[0] - 10)),
        lambda x: np.cos(1e6 * np.sum(x * x)),
        lambda x: np.sum(x.astype(np.float32) * 0.1),
        lambda x: (1 - np.cos(1e-3 * x[0])) / (1e-30 + x[0] ** 2),
    ],
)
def test_rounding_is_no_mismatch(g):
    problem = mlp.Problem(DIM, 1.0, mlp.jit(g), mlp.Nonlinearity.SINE)
    for seed in range(20):
        assert mlp.solve(problem, method=METHOD, rng=seed, gradient=True).success


@slow
def test_every_role_keeps_its_meaning():
    def mu(t, x):
        x[1:] -= x[:-1]
        return -x * 2 ** -len(x)

    def f(u, z, x2):
        z[1:] += z[:-1]
        return np.sin(u + z[2] + x2[0]) * 3 ** -len(z)

    def sampler(x, noise):
        noise -= noise[::-1]
        return x + noise

    def sigma(t, x):
        return 1 + np.cos(x) * 10 ** -len(x)

    def solve(wrap):
        sde = mlp.SDE(wrap(mu), wrap(sigma), steps=3, full=False)
        f_of_all = wrap(f)
        problem = mlp.Problem(
            3,
            1.0,
            mlp.Terminal.LOGISTIC,
            f_of_all if wrap is mlp.jit else lambda u, z, x2: f_of_all(u, z, x2),
            sde,
            partner=wrap(sampler),
        )
        return mlp.solve(problem, method=METHOD, rng=0).value

    def batched(function):
        return lambda *arrays: np.array([function(*each) for each in zip(*arrays, strict=True)])

    assert solve(mlp.jit) == pytest.approx(solve(batched), rel=1e-7)


@pytest.mark.parametrize(
    "g", [lambda x: x * x, pytest.param(lambda x: np.sort(x) ** 2, marks=slow)]
)
def test_g_may_return_an_array_of_one(g):
    found = Callback(mlp.jit(g), Role("g", 1, 1, (), ("x",)))(2, [np.array([[2.0], [3.0]])])
    assert list(found) == [4, 9]
