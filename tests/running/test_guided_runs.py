"""A guide under executors, checkpoints, progress and interruptions."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import mlp_cpp as mlp
from checks import assert_covers, assert_identical, failing

PROBLEM, TRUTH = mlp.examples.lqg(1, lam=1), -0.087354
LEARNED = {"method": mlp.Adaptive(guide="learned"), "rng": 0}


def own_guide(factor):
    guide = mlp.Guide(lambda t, x: factor * np.log((3 - 2 * t + x[:, 0] ** 2) / 2) - 0.4 * (1 - t))
    return {"method": mlp.Adaptive(guide=guide, cells=8), "rng": 0}


@pytest.fixture(scope="module")
def learned():
    return mlp.solve(PROBLEM, atol=1e-3, **LEARNED)


def test_workers_follow_the_callers_guide(learned):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_identical(mlp.solve(PROBLEM, atol=1e-3, executor=pool, **LEARNED), learned)
        remote = mlp.solve(PROBLEM, atol=0.03, executor=pool, **own_guide(1))
    assert_identical(remote, mlp.solve(PROBLEM, atol=0.03, **own_guide(1)))
    assert_covers(remote, TRUTH)


def test_a_saved_guide_is_not_trained_again(learned, tmp_path):
    learned.save(tmp_path / "run.json")
    loaded, reports = mlp.load(tmp_path / "run.json"), []
    assert loaded.guide == pickle.loads(pickle.dumps(learned)).guide == learned.guide
    finer = mlp.solve(PROBLEM, atol=4e-4, resume=loaded, progress=reports.append, **LEARNED)
    assert_covers(finer, TRUTH)
    assert finer.guide == learned.guide
    assert not any(report.training for report in reports)


@pytest.mark.parametrize("in_training", [True, False])
def test_an_interrupted_run_ends_where_an_unbroken_one_does(in_training, tmp_path):
    options = {"atol": 6e-4, "rng": 0}
    seen = []

    def stop(report):
        seen.append(report.training)
        return any(seen) and report.training == in_training

    path = tmp_path / "run.json"
    problem = mlp.examples.lqg(1, lam=1)
    with pytest.warns(
        mlp.ConvergenceWarning, match="training a guide" if in_training else "stopped"
    ):
        mlp.solve(problem, checkpoint=path, progress=stop, **options)
    assert_identical(mlp.solve(problem, checkpoint=path, **options), mlp.solve(problem, **options))


def test_max_time_and_ctrl_c_stop_the_training():
    slow = mlp.examples.lqg(1000)
    assert (
        failing(slow, "while training a guide", method=LEARNED["method"], max_time=1.5).elapsed < 10
    )

    def interrupt(report):
        if report.training:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        mlp.solve(slow, progress=interrupt, **LEARNED)
    assert caught.value.result.status is mlp.Status.UNFINISHED


def test_a_run_with_your_own_guide_continues_only_with_that_guide(tmp_path):
    path = tmp_path / "run.json"
    first = mlp.solve(PROBLEM, atol=0.1, checkpoint=path, **own_guide(1))
    assert mlp.load(path).guide.kind == "user"
    assert_identical(mlp.solve(PROBLEM, atol=0.1, checkpoint=path, **own_guide(1)), first)
    with pytest.raises(ValueError, match="the guide's u gives other values"):
        mlp.solve(PROBLEM, atol=0.1, checkpoint=path, **own_guide(1.1))
    with pytest.raises(ValueError, match="its code was not saved"):
        mlp.solve(PROBLEM, atol=0.1, method=mlp.load(path).method)
