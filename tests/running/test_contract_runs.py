"""Contracts on threads and workers, and through files and checkpoints."""

import dataclasses
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import mlp_cpp as mlp
from checks import assert_identical, paused
from mlp_cpp import Cashflow, Exercise, Fixing, KnockOut, Move, Problem, examples

PUT = examples.bermudan_put(dates=3)
TINY = {"method": mlp.RandomTime(1, 2), "rng": 0, "threads": 1}


def note(barrier=80.0, coupon=2.0, times=(0.25, 0.5), dividend=1.0, weight=1.0, m0=0.0):
    by_date = dict.fromkeys(times, coupon)
    events = [
        Fixing(times, lambda x, m: m + weight * x[:, 0]),
        Move(times, lambda x: np.maximum(x - dividend, 0)),
        Cashflow(times, lambda t: np.array([by_date[each] for each in t])),
        KnockOut(times, lambda x: x[:, 0] < barrier),
    ]
    process, f = mlp.GeometricBrownian(0.3), mlp.Nonlinearity.CVA(intensity=0.2)
    return Problem(1, 1, lambda m: m / 2 - 100, f, process, x0=100, m0=m0, events=events)


@pytest.fixture(scope="module")
def bracketed():
    return mlp.solve(PUT, atol=0.05, rng=1, threads=1)


def test_a_bracket_depends_on_neither_threads_nor_an_executor(bracketed):
    with ThreadPoolExecutor(2) as pool:
        again = mlp.solve(PUT, atol=0.05, rng=1, threads=2, executor=pool)
    assert_identical(again, bracketed)
    assert (again.lower, again.upper) == (bracketed.lower, bracketed.upper)


def test_a_bracket_is_loaded_exactly_and_refined(bracketed, tmp_path):
    bracketed.save(tmp_path / "put.json")
    loaded = mlp.load(tmp_path / "put.json")
    assert (loaded.lower, loaded.upper, repr(loaded)) == (
        bracketed.lower,
        bracketed.upper,
        repr(bracketed),
    )
    assert_identical(mlp.solve(PUT, atol=0.05, resume=loaded), bracketed)
    finer = mlp.solve(PUT, atol=0.02, resume=loaded)
    assert finer.success
    assert_identical(finer, mlp.solve(PUT, atol=0.02, resume=bracketed))


@pytest.mark.slow
def test_a_bracket_that_is_interrupted_again_and_again_ends_where_an_unbroken_one_does(tmp_path):
    made, options = examples.max_call(2), {"atol": 0.025, "rng": 0, "threads": 1}
    whole = mlp.solve(made, **options)
    for share in (0.05, 0.3, 0.15, 0.1, 0.1):
        part = paused(made, share * whole.elapsed, tmp_path / "run", **options)
        assert not abs(part.value - 13.902) > 2 * part.error
    assert_identical(mlp.solve(made, checkpoint=tmp_path / "run", **options), whole)


@pytest.mark.slow
def test_workers_give_the_same_bits():
    callable_note = dataclasses.replace(
        note(), events=[*note().events, Exercise(0.5, lambda m: m / 50)]
    )
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for made in (note(), callable_note):
            options = {"t": 0.1, "m": [3.0, 9.0], "atol": 0.3, "rng": 1}
            assert_identical(mlp.solve(made, executor=pool, **options), mlp.solve(made, **options))


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (note(barrier=85.0), r"events\[3\].when"),
        (note(coupon=2.1), r"events\[2\].amount"),
        (note(dividend=1.1), r"events\[1\].to"),
        (note(weight=1.1), r"events\[0\].update"),
        (note(times=(0.25, 0.51)), r"events\[0\].times"),
        (note(m0=1.0), "m0"),
        (dataclasses.replace(note(), events=note().events[::-1]), r"events\[0\]"),
        (dataclasses.replace(note(), g=lambda m: np.minimum(m / 2, 110) - 100), "g gives"),
    ],
)
def test_a_result_is_not_continued_for_another_contract(changed, message):
    result = mlp.solve(note(), **TINY)
    mlp.solve(note(times=(0.5, 0.25, 0.5)), resume=result, **TINY)
    with pytest.raises(ValueError, match=message):
        mlp.solve(changed, resume=result, **TINY)


def test_nor_for_another_memory():
    result = mlp.solve(note(), m=4, **TINY)
    with pytest.raises(ValueError, match="another point: m"):
        mlp.solve(note(), m=5, resume=result, **TINY)
