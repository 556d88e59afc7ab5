"""Pickles that the first release wrote open, and work, although their classes have moved."""

import importlib
import math
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mlp_cpp as mlp
import pickled
from checks import assert_agree, assert_covers, assert_identical
from mlp_cpp import _former
from pickled import HEAT, SMALL

FOLDER = Path(__file__).parent / "data" / "pickles"


def old(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def assert_same_solve(problem, fresh):
    assert_identical(*(mlp.solve(each, method=SMALL, rng=0) for each in (problem, fresh)))


@pytest.mark.parametrize("name", ["problems", "values", "results", "studies", "errors"])
def test_a_fresh_process_needs_no_import(name):
    code = "import pickle, sys; print(len(pickle.load(open(sys.argv[1], 'rb'))))"
    command = [sys.executable, "-c", code, FOLDER / f"{name}.pickle"]
    done = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True)
    assert done.stdout == f"{len(old(name))}\n", done.stderr


def test_problems_solve_to_the_same_bits():
    for problem, fresh in zip(old("problems"), pickled.problems(), strict=True):
        assert repr(problem) == repr(fresh)
        assert_same_solve(problem, fresh)


def test_jit_functions_compile():
    pytest.importorskip("numba", exc_type=ImportError)
    assert_same_solve(old("jit_by_name"), pickled.jit_by_name())
    if sys.implementation.cache_tag == "cpython-311":
        assert_same_solve(old("by_value"), pickled.by_value())


def test_values_are_equal_and_hash_alike():
    for value, fresh in zip(old("values"), pickled.values(), strict=True):
        assert (type(value), value, hash(value)) == (type(fresh), fresh, hash(fresh))


def test_results_resume():
    results, options = old("results"), {"method": SMALL, "runs": 3, "gradient": True}
    assert_agree(results["fixed"], mlp.solve(HEAT, rng=1, **options))
    assert_agree(mlp.solve(HEAT, resume=results["fixed"], **options), results["fixed"], rtol=1e-14)
    for name in ("adaptive", "stopped"):
        finer = mlp.solve(HEAT, atol=2e-3, resume=results[name])
        assert finer.seed == results[name].seed
        assert_covers(finer, math.exp(-0.8))
    with pytest.raises(ValueError, match="another point"):
        mlp.solve(HEAT, 1.0, resume=results["adaptive"])


def test_results_print_and_save(tmp_path):
    for result in old("results").values():
        result.save(tmp_path / "result.json")
        loaded = mlp.load(tmp_path / "result.json")
        assert_identical(loaded, result)
        assert loaded._repr_html_() == result._repr_html_()


def test_studies_keep_their_trials():
    convergence, scaling = old("studies")
    assert [trial.label for trial in convergence.trials] == [repr(SMALL), "Adaptive, atol=0.1"]
    assert np.all(convergence.errors < 1)
    assert scaling.dims == (1, 2)


def test_errors_keep_their_types():
    errors = old("errors")
    assert list(map(repr, errors)) == list(map(repr, pickled.errors()))
    assert list(map(type, errors)) == list(map(type, pickled.errors()))
    assert_agree(errors[-1].result, pickled.errors()[-1].result)


@pytest.mark.parametrize("name", _former._MOVED)
def test_a_former_path_leads_somewhere(name):
    if name.endswith("scope"):
        pytest.importorskip("numba", exc_type=ImportError)
    assert isinstance(importlib.import_module(name).__loader__, _former._Finder)


def test_other_paths_stay_missing():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("mlp_cpp._jit.nothing")


def test_results_get_a_status():
    statuses = {name: result.status.value for name, result in old("results").items()}
    assert statuses == {
        "fixed": "completed",
        "adaptive": "converged",
        "exact": "exact",
        "stopped": "max_time",
        "reference": "completed",
    }
