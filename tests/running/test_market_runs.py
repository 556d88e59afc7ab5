"""Market models on threads and workers, and through pickles, files and checkpoints."""

import dataclasses
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import mlp_cpp as mlp
from checks import assert_agree, assert_identical, paused
from market_problems import MARKETS, markets, stepped

DISCOUNT = mlp.Nonlinearity.DISCOUNT(rate=stepped(0.1, -0.05, 0.2))
FIXED = {"method": mlp.RandomTime(2, 3), "runs": 3, "gradient": True, "rng": 1}
ADAPTIVE = {"atol": 0.05, "gradient": True, "rng": 1}
RARE = mlp.MertonJumps(1e-5, -1, 0.2)


def built_in(market, **changes):
    """Workers need not import these tests for its g and f."""
    return market.problem(DISCOUNT, g=mlp.Terminal.LOG_QUADRATIC, **changes)


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        yield executor


@markets("Heston curves", "own jumps")
@pytest.mark.parametrize("options", [FIXED, ADAPTIVE], ids=["fixed", "adaptive"])
def test_the_bits_depend_on_neither_threads_nor_pickling(market, options):
    made = built_in(market)
    copy = pickle.loads(pickle.dumps(made))
    assert repr(copy) == repr(made)
    assert_identical(mlp.solve(copy, threads=3, **options), mlp.solve(made, threads=1, **options))


@markets()
@pytest.mark.slow
def test_workers_give_the_same_bits(market, pool):
    for options in (FIXED, ADAPTIVE):
        local = mlp.solve(built_in(market), threads=1, **options)
        assert_identical(mlp.solve(built_in(market), executor=pool, **options), local)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Merton", "Bates", "Kou on mean reversion"])
def test_workers_sample_rare_jumps_alike(name, pool):
    made = built_in(MARKETS[name], jumps=RARE)
    assert_identical(mlp.solve(made, executor=pool, **ADAPTIVE), mlp.solve(made, **ADAPTIVE))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Heston curves", "own jumps", "fewer noises"])
def test_workers_follow_a_learned_guide_which_is_saved_with_the_result(name, pool, tmp_path):
    made = built_in(MARKETS[name])
    options = ADAPTIVE | {"method": mlp.Adaptive(guide=mlp.learn(made, effort=0.02, rng=0))}
    local = mlp.solve(made, threads=1, **options)
    assert_identical(mlp.solve(made, executor=pool, **options), local)
    local.save(tmp_path / "run.json")
    loaded = mlp.load(tmp_path / "run.json")
    np.testing.assert_array_equal(loaded.guide.on(made).z(0, made.x0), local.guide.z(0, made.x0))
    assert_identical(mlp.solve(made, resume=loaded, **options), local)


@markets("Merton curves, common")
def test_a_point_gets_the_same_paths_alone_as_among_others(market):
    x = market.points()
    together = mlp.solve(built_in(market), x, threads=1, **FIXED)
    alone = mlp.solve(built_in(market), x[2], threads=1, **FIXED)
    np.testing.assert_allclose(together.value[2], alone.value, rtol=1e-9)
    np.testing.assert_allclose(together.z[2], alone.z, rtol=1e-6)


@markets("Bates", "own jumps on CIR")
def test_a_checkpoint_is_loaded_exactly_and_continued(market, tmp_path):
    path, made = tmp_path / "run.json", built_in(market)
    first = mlp.solve(made, checkpoint=path, threads=1, **ADAPTIVE)
    assert_identical(mlp.load(path), first)
    assert_identical(mlp.solve(made, checkpoint=path, **ADAPTIVE), first)
    finer = {"atol": 0.6 * first.error, "gradient": True, "threads": 1}
    continued = mlp.solve(made, resume=mlp.load(path), **finer)
    assert continued.cost.normals > first.cost.normals
    assert_identical(continued, mlp.solve(made, resume=first, **finer))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "atol", "changes"),
    [("Bates", 5e-6, {}), ("fewer noises", 4e-4, {}), ("Merton", 5e-6, {"jumps": RARE})],
)
def test_an_interrupted_run_ends_where_an_unbroken_one_does(name, atol, changes, tmp_path):
    made, path = built_in(MARKETS[name], **changes), tmp_path / "run.json"
    options = {"atol": atol, "rng": 0, "threads": 1, "method": mlp.Adaptive(guide=False)}
    whole = mlp.solve(made, **options)
    paused(made, whole.elapsed / 5, path, **options)
    assert_identical(mlp.solve(made, checkpoint=path, **options), whole)


def variants(part):
    """Copies that differ in one field."""
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        if isinstance(value, mlp.Curve):
            others = [mlp.Curve(value.times + 1e-6, value.values), value.values[0]]
            others.append(mlp.Curve(value.times, value.values * (1 + 1e-6)))
        elif isinstance(value, bool):
            others = [not value]
        elif callable(value):
            others = [lambda x: 1.1 * x]
        else:
            others = [0.1 if value is None else value * (1 - 1e-6)]
        for other in others:
            yield dataclasses.replace(part, **{field.name: other})


@pytest.mark.parametrize(
    ("name", "field"),
    [
        ("reverting curves", "diffusion"),
        ("CIR curves", "diffusion"),
        ("correlated Heston", "diffusion"),
        ("Merton curves, common", "jumps"),
        ("Kou, common and uncompensated", "jumps"),
        ("own jumps", "jumps"),
    ],
)
def test_a_result_is_not_continued_once_a_field_has_changed(name, field):
    made = built_in(MARKETS[name])
    options = {"method": mlp.RandomTime(1, 2), "rng": 0, "threads": 1}
    result = mlp.solve(made, **options)
    mlp.solve(built_in(MARKETS[name]), resume=result, **options)
    for other in variants(getattr(made, field)):
        with pytest.raises(ValueError, match=field):
            mlp.solve(dataclasses.replace(made, **{field: other}), resume=result, **options)


def test_nor_without_its_jumps_or_with_another_discount_curve():
    made, options = built_in(MARKETS["Merton"]), {"method": mlp.RandomTime(1, 2), "rng": 0}
    result = mlp.solve(made, **options)
    with pytest.raises(ValueError, match="jumps"):
        mlp.solve(dataclasses.replace(made, jumps=None), resume=result, **options)
    other = mlp.Nonlinearity.DISCOUNT(rate=stepped(0.1, -0.05, 0.21))
    with pytest.raises(ValueError, match=r"\bf\b"):
        mlp.solve(dataclasses.replace(made, f=other), resume=result, **options)


@pytest.mark.slow
def test_jit_functions_agree_with_callbacks():
    pytest.importorskip("numba")

    def solved(g, f, sigma, sampler):
        process, jumps = mlp.SDE(lambda t, x: -x, sigma), mlp.Jumps(2, sampler)
        return mlp.solve(mlp.Problem(2, 1, g, f, process, x0=[1, 2], jumps=jumps), **FIXED)

    loadings = np.array([[0.3, 0.1, 0.2], [0.1, -0.3, 0.2]])
    callbacks = solved(
        lambda x: x[:, 0] * x[:, 1],
        lambda z, grad: np.sin(z[:, 2] + grad[:, 1]),
        lambda t, x: np.cos(x)[:, :, None] * loadings,
        lambda t, x, noise: x * np.exp(0.2 * noise - t[:, None]),
    )
    jitted = solved(
        mlp.jit(lambda x: x[0] * x[1]),
        mlp.jit(lambda z, grad: np.sin(z[2] + grad[1])),
        mlp.jit(lambda t, x: np.cos(x)[:, None] * loadings),
        mlp.jit(lambda t, x, noise: x * np.exp(0.2 * noise - t)),
    )
    assert_agree(jitted, callbacks)
