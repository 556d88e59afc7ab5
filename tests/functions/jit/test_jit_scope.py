"""What a jit function reads from outside: when it is frozen, and what is refused."""

# ruff: noqa: NPY002

import dataclasses
import functools
import importlib
import multiprocessing
import pickle
import random
import sys
import types
from concurrent.futures import ProcessPoolExecutor
from random import gauss

import cloudpickle
import numpy as np
import pytest
from numpy.random import normal

import mlp_cpp as mlp

numba = pytest.importorskip("numba")

METHOD = mlp.RandomTime(2, 2)
SIZE = 1.0


def value(problem, **options):
    return mlp.solve(problem, method=METHOD, rng=0, **options).value


def assert_is_everywhere(problem, expected):
    assert value(problem) == pytest.approx(expected, rel=1e-14)
    assert value(cloudpickle.loads(cloudpickle.dumps(problem))) == value(problem)
    assert mlp.reference.solve(problem, method=METHOD, rng=0).value == pytest.approx(expected)


def test_each_problem_of_a_loop_keeps_its_own_value():
    problems = [mlp.Problem(2, 1.0, mlp.jit(lambda x: max(x[0] - K, 0.0))) for K in (0.0, 1.0)]  # noqa: B023
    expected = value(mlp.Problem(2, 1.0, lambda x: np.maximum(x[:, 0], 0.0)))
    assert expected > 0
    assert_is_everywhere(problems[0], expected)


@dataclasses.dataclass
class Model:
    level: float
    factor = 1.0

    def scaled(self):
        return self.level * self.factor * SIZE

    def __call__(self, x):
        return self.scaled()


def size():
    return SIZE


def test_all_that_it_reads_is_frozen_when_the_problem_is_made(monkeypatch):
    matrix, rows, table = np.ones((3, 3)), [[1.0]], {"k": np.ones(1)}
    column, default = matrix[:, 0], np.ones(1)
    settings, module, model = types.SimpleNamespace(k=1.0), types.ModuleType("mine"), Model(1.0)
    module.k, nested, partial = 1.0, mlp.jit(lambda: size()), functools.partial(np.sum, default)

    def g(x, default=default):
        held = column[1] + rows[0][0] + table["k"][0] + default[0] + settings.k + module.k
        return held + model.scaled() + Model.factor + nested() + partial()

    problems = {10: mlp.Problem(2, 1.0, mlp.jit(g)), 1: mlp.Problem(2, 1.0, mlp.jit(model))}
    matrix[:] = default[:] = table["k"][:] = rows[0][0] = settings.k = module.k = model.level = 7.0
    monkeypatch.setattr(Model, "factor", 7.0)
    monkeypatch.setitem(globals(), "SIZE", 7.0)
    for expected, problem in problems.items():
        assert_is_everywhere(problem, expected)


def test_frozen_objects_keep_their_kinds_and_identities():
    class Special(Model):
        def scaled(self):
            return 2 * super().scaled()

    model, missing = Special(3.0), object()
    table = {missing: 5.0}

    def g(x):
        return (model.scaled() + table[missing]) * isinstance(model, Model)

    assert_is_everywhere(mlp.Problem(2, 1.0, mlp.jit(g)), 11.0)


def test_a_value_that_escapes_the_copy_is_still_frozen_in_the_code():
    @functools.lru_cache(maxsize=0)  # a library's wrapper, which is not looked into
    def hidden():
        return level

    level = 1.0
    problem = mlp.Problem(2, 1.0, mlp.jit(lambda x: hidden()))
    level = 7.0
    assert value(problem) == 1.0


def test_a_view_is_frozen_on_the_point_by_point_route():
    matrix = np.ones((3, 3))
    column = matrix[:, 0]
    problem = mlp.Problem(2, 1.0, mlp.jit(lambda x: column[int(x[0] > 0)]))
    matrix[:] = 7.0
    assert_is_everywhere(problem, 1.0)


def test_an_sde_is_frozen_before_it_is_compiled():
    drift = 1.0
    sde = mlp.SDE(mlp.jit(lambda t, x: drift), lambda t, x: 0.0, steps=1)
    problem = mlp.Problem(1, 1.0, mlp.Terminal.BASKET, diffusion=sde)
    drift = 7.0
    assert value(problem) == 1.0


def test_another_dimension_reads_afresh():
    g = mlp.jit(lambda x: np.sum(weights + 0 * x))
    for dim in (2, 3):
        weights = np.ones(dim)
        assert value(mlp.Problem(dim, 1.0, g)) == dim


@pytest.fixture
def model(tmp_path, monkeypatch):
    source = "import mlp_cpp as mlp\nK = 0.0\n@mlp.jit\ndef g(x):\n    return K\n"
    (tmp_path / "jit_model.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("jit_model")
    del sys.modules["jit_model"]


def test_a_plain_pickle_carries_the_frozen_values(model):
    model.K = 1.0
    problem = mlp.Problem(2, 1.0, model.g)
    model.K = 2.0
    assert value(pickle.loads(pickle.dumps(problem))) == 1.0


@pytest.mark.slow
def test_a_worker_that_imports_the_module_afresh_sees_the_frozen_values(model):
    model.K = 1.0
    problem = mlp.Problem(2, 1.0, model.g)
    model.K = 2.0
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert value(problem, executor=pool) == 1.0


def test_a_pickle_without_frozen_values_loads():
    class AsRelease:
        def __reduce__(self):
            return mlp.jit, (np.sum,), {"_sources_sent": frozenset()}

    g = pickle.loads(pickle.dumps(AsRelease()))
    assert value(mlp.Problem(2, 1.0, g)) == value(mlp.Problem(2, 1.0, lambda x: x.sum(axis=1)))


def test_a_name_alone_is_not_refused():
    flat, settings = 2.0, types.SimpleNamespace(random=3.0, flat=1.0, rng=np.random.default_rng(0))
    g = mlp.jit(lambda x: flat * settings.random * settings.flat)
    assert value(mlp.Problem(2, 1.0, g)) == 6.0


GENERATOR = np.random.default_rng(0)
draw = GENERATOR.normal
chance = np.random


def noise():
    return normal()


def imports_it(x):
    from numpy import random as source

    return source.normal() if x[0] > 1e9 else 0.0


@pytest.mark.parametrize(
    "g",
    [
        lambda x: x[0] + normal(),
        lambda x: noise() if x[0] > 1e9 else 0.0,
        lambda x: draw(),
        lambda x: GENERATOR.normal(),
        lambda x: chance.normal(),
        lambda x: gauss(0, 1),
        lambda x: random.gauss(0, 1),
        lambda x, sample=normal: sample(),
        lambda x: np.random.default_rng().normal(),
        lambda x, compiled=numba.njit(noise): compiled(),  # noqa: B008
        imports_it,
    ],
)
def test_random_numbers_are_refused_under_any_name(g):
    with pytest.raises(TypeError, match="g uses `random` numbers"):
        mlp.Problem(2, 1.0, mlp.jit(g))
