"""mlp.jit. The truth is the same function, run by the interpreter on each point."""

import math
import pickle
import subprocess
import sys
import traceback

import numpy as np
import pytest

import mlp_cpp as mlp
from jit_checks import check
from mlp_cpp._functions.callbacks import Callback
from mlp_cpp._functions.roles import Role

numba = pytest.importorskip("numba")

DIM = 19
METHOD = mlp.RandomTime(3, 3)
G = Role("g", DIM, 1, (), ("x",))
WEIGHTS = np.linspace(-1, 2, DIM)
MATRIX = np.random.default_rng(0).standard_normal((DIM, DIM))


def solve(g, f=None, dim=DIM, *, gradient=False, threads=None, **options):
    problem = mlp.Problem(dim, 1.0, g, f, **options)
    return mlp.solve(problem, method=METHOD, rng=0, gradient=gradient, threads=threads)


@mlp.jit
def inverse_max_square(x):
    return 1 / (1 + np.max(x * x))


@mlp.jit
def squares_in_place(x):
    x *= x  # writing to an array takes the point-by-point route
    return 1 / (1 + x.max())


def positive_part(value):
    return max(value, 0.0)


def explicit_loops(x):
    total, low = 0.0, x[0]
    for i in range(len(x)):
        total += WEIGHTS[i] * x[i] ** 2
        low = min(low, x[i])
    return total, low


def branches(x):
    mean = float(x.mean())
    if mean > 0 and x[0] < x[2]:
        return math.sqrt(mean)
    return positive_part(x[1]) if mean > -0.2 else -1


def test_reductions_let_nan_through():
    check(
        lambda x: np.array([x.max(), np.min(x), np.linalg.norm(x[1:]), np.sum(x > 0)]),
        Role("g", DIM, 4, (4,), ("x",)),
        traced=True,
    )


def test_indexing_broadcasting_and_products():
    def function(x):
        moved = np.where(x > 0, np.roll(x, 2), np.clip(x[::-1], -0.5, None)) / np.exp(x[2])
        return np.diag(moved) + np.outer(MATRIX @ x, x @ MATRIX[:, ::-1])

    check(function, Role("g", DIM, 1, (DIM, DIM), ("x",)), traced=True)


def test_explicit_loops_become_reductions():
    check(explicit_loops, Role("g", DIM, 2, (2,), ("x",)), traced=True)


def test_branches_helpers_and_the_math_module():
    check(branches, G, traced=True)


def writes_through_a_view(x):
    head = x[:2]
    x *= 2
    try:
        head[1] = positive_part(head[1])
    except Exception:
        return np.zeros(2)
    return np.array([np.max(x), head[0] + head[1]])


def test_a_function_that_writes_is_compiled_as_written():
    check(writes_through_a_view, Role("g", DIM, 2, (2,), ("x",)), traced=False)


def test_a_function_that_can_tell_symbols_from_numbers_keeps_its_meaning():
    check(lambda x: x[2] if np.isscalar(x[2]) else 0.0, G, traced=False)


def test_the_maximum_of_a_new_array_lets_nan_through():
    g = mlp.jit(lambda x: np.max(np.array([np.sqrt(x[0] + 5), 0.0])))
    assert np.isnan(Callback(g, G)(1, [np.full((1, DIM), -6.0)])).all()


def test_a_solve_matches_the_built_ins_on_any_number_of_threads():
    expected = solve(mlp.Terminal.INVERSE_MAX_SQUARE, mlp.Nonlinearity.ALLEN_CAHN).value
    f = mlp.jit(lambda u: u - u**3)
    for g in (inverse_max_square, squares_in_place):
        assert solve(g, f).value == pytest.approx(expected, rel=1e-6)
        assert solve(g, f, threads=1).value == solve(g, f, threads=5).value


def test_the_reference_solver_takes_jit_functions():
    problem = mlp.Problem(DIM, 1.0, inverse_max_square, mlp.Nonlinearity.ALLEN_CAHN)
    expected = mlp.solve(problem, method=METHOD, rng=0).value
    assert mlp.reference.solve(problem, method=METHOD, rng=0).value == pytest.approx(expected, 1e-5)


def test_a_non_local_system_matches_its_callbacks():
    def f(z, u2, x, rate=0.5, *, t, y):
        return (t * z[0, 1] - rate * y[1], np.sin(z[1, 2] + x[0]) * u2[0])

    def batched(z, u2, x, t, y):
        return np.stack(
            [t * z[:, 0, 1] - 0.5 * y[:, 1], np.sin(z[:, 1, 2] + x[:, 0]) * u2[:, 0]], axis=-1
        )

    def sampler(x, noise):
        return x + noise**2

    g = (mlp.Terminal.QUADRATIC, mlp.Terminal.LOGISTIC)
    expected = solve(g, batched, 3, components=2, partner=sampler).value
    found = solve(g, mlp.jit(f), 3, components=2, partner=mlp.jit(sampler)).value
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_an_sde_with_a_full_sigma_matches_its_callbacks():
    def sigma(t, x):
        matrix = np.eye(2)
        matrix[1, 0] = math.sin(x[0]) + t
        return matrix

    def batched(t, x):
        return np.array([sigma(*point) for point in zip(t, x, strict=True)])

    def z_of(*coefficients, **jacobians):
        diffusion = mlp.SDE(*coefficients, steps=4, **jacobians)
        return solve(mlp.Terminal.LOGISTIC, dim=2, diffusion=diffusion, gradient=True).z

    jacobian = np.array([[0.0, -1.0], [0.0, 0.0]])
    found = z_of(
        mlp.jit(lambda t, x: [-x[1], t]), mlp.jit(sigma), mu_jacobian=mlp.jit(lambda t, x: jacobian)
    )
    np.testing.assert_allclose(
        found, z_of(lambda t, x: np.stack([-x[:, 1], t], axis=-1), batched), rtol=1e-5
    )


def test_nan_fails_the_solve():
    with pytest.raises(mlp.NonFiniteError, match="g returned NaN at x"):
        solve(mlp.jit(lambda x: np.max(np.log(x))), dim=2)


def test_an_exception_keeps_its_type_and_traceback():
    def guarded(u):
        if u > 1:
            raise OverflowError("too hot")
        return u

    f = mlp.jit(guarded)
    with pytest.raises(OverflowError, match="too hot") as caught:
        solve(mlp.Terminal.QUADRATIC, f)
    assert traceback.extract_tb(caught.tb)[-1].name == "guarded"
    assert caught.value.__notes__[0].startswith("Raised in f, at u = ")
    assert solve(mlp.Terminal.CONSTANT(value=0), f).value == 0


def item(x, index):
    return x[index]


@pytest.mark.parametrize("g", [lambda x: x[DIM], lambda x: item(x, int(1e9 * x[0]))])
def test_an_index_out_of_range_raises(g):
    with pytest.raises(IndexError, match="out of bounds"):
        solve(mlp.jit(g))


def test_a_result_of_the_wrong_length_raises():
    with pytest.raises(ValueError, match=r"g returns shape \(19,\).*shape \(2,\)"):
        solve(mlp.jit(lambda x: x), components=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"g": lambda x: x[:, 0]}, r"(?s)could not compile g \(<lambda>\).*one point.*getitem"),
        ({"g": lambda x: undefined}, r"(?s)could not compile g.*undefined"),  # noqa: F821
        ({"g": lambda x: x[0] * 1j}, "g returns complex128, but must return one real number"),
        ({"g": lambda x: x.flat[DIM]}, "g uses `flat`.*ravel"),
        ({"f": lambda u: u if np.random.rand() < 0.99 else 0}, "f uses `random`"),  # noqa: NPY002
        ({"f": lambda x: x}, "called x, which is the position"),
    ],
)
def test_a_compile_error_says_which_function_and_why(options, message):
    functions = {name: mlp.jit(function) for name, function in options.items()}
    with pytest.raises(TypeError, match=message):
        solve(**{"g": mlp.Terminal.QUADRATIC, **functions})


def test_a_function_is_compiled_once_and_never_interpreted_in_a_solve(monkeypatch):
    expected = solve(inverse_max_square).value
    monkeypatch.setattr(numba, "cfunc", None)
    monkeypatch.setattr(inverse_max_square, "__wrapped__", None)
    assert solve(inverse_max_square).value == expected


def test_a_decorated_function_can_be_pickled():
    clone = pickle.loads(pickle.dumps(inverse_max_square))
    assert clone(np.array([1.0, -2.0])) == 0.2


def test_a_lambda_without_source_travels_to_another_process():
    cloudpickle = pytest.importorskip("cloudpickle")
    problem = mlp.Problem(2, 1.0, mlp.jit(eval("lambda x: np.sum(x * x)", {"np": np})))
    script = (
        "import pickle, sys; import mlp_cpp as mlp; problem = pickle.load(sys.stdin.buffer);"
        "print(mlp.solve(problem, method=mlp.RandomTime(3, 3), rng=0).value)"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script], input=cloudpickle.dumps(problem)
    )
    assert float(printed) == mlp.solve(problem, method=METHOD, rng=0).value


def test_missing_numba_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    with pytest.raises(ImportError, match="jit extra"):
        mlp.jit(lambda u: u)


def test_only_a_python_function_is_taken():
    with pytest.raises(TypeError, match="compiled already"):
        mlp.jit(mlp.Terminal.QUADRATIC)
    with pytest.raises(TypeError, match="takes a function"):
        mlp.jit(1.0)
