"""Checkpoints, under real signals."""

import gc
import random
import signal
import time
import weakref

import numpy as np
import pytest

import mlp_cpp as mlp
from checks import assert_identical
from processes import output_of, running, wait_until

HEAT = mlp.examples.allen_cahn(100)
SMALL = mlp.RandomTime(2, 2)
ENDLESS = (
    "mlp.solve(mlp.examples.allen_cahn(100), method=mlp.RandomTime(5, 5), runs=2000, threads=1"
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.json"


def normals_in(path):
    return mlp.load(path).cost.normals if path.exists() else 0


def a_run_of_a_second(kind):
    for effort in (2**k for k in range(20)):
        fixed = {"method": mlp.RandomTime(5, 5), "runs": 4 * effort}
        options = fixed if kind == "fixed" else {"atol": 4e-4 / effort**0.5}
        started = time.process_time()
        result = mlp.solve(HEAT, rng=5, threads=1, **options)
        if time.process_time() - started > 0.6:
            return options, result


@pytest.mark.parametrize("kind", ["fixed", "adaptive"])
@pytest.mark.slow
def test_kills_change_nothing(kind, path):
    options, whole = a_run_of_a_second(kind)
    script = f"""
        from mlp_cpp import RandomTime
        rng = None if os.path.exists(sys.argv[1]) else 5
        mlp.solve(mlp.examples.allen_cahn(100), rng=rng, threads=1, **{options!r},
                  checkpoint=sys.argv[1], checkpoint_interval=0.01)
    """
    delays = random.Random(0)
    progress = [0]
    while len(progress) <= 2 and progress[-1] < whole.cost.normals:
        with running(script, path) as child:
            wait_until(lambda: normals_in(path) > progress[-1])
            time.sleep(delays.uniform(0, 0.12))
            child.send_signal(signal.SIGKILL)
        progress.append(normals_in(path))
    assert progress[1] < whole.cost.normals, "no kill came in the middle of the run"
    assert_identical(mlp.solve(HEAT, checkpoint=path, **options), whole)
    assert_identical(mlp.load(path), whole)
    assert list(path.parent.iterdir()) == [path]


def test_a_kill_during_a_save_leaves_the_last_one(path):
    first = mlp.solve(HEAT, atol=1e-2, checkpoint=path)
    script = """
        os.replace = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
        mlp.solve(mlp.examples.allen_cahn(100), atol=1e-3, checkpoint=sys.argv[1])
    """
    with running(script, path) as child:
        assert child.wait(60) == -signal.SIGKILL
    assert len(list(path.parent.iterdir())) == 2
    assert_identical(mlp.solve(HEAT, atol=1e-2, checkpoint=path), first)
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_and_then_takes_effect(number, path):
    script = f"""
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.stderr = sys.stdout
        def signal_once(progress):
            if np.isfinite(progress.value) and not os.path.exists(sys.argv[1]):
                os.kill(os.getpid(), {number})
        import mlp_cpp._storing.checkpoint
        mlp_cpp._storing.checkpoint._FIRST_SAVE = 1000
        {ENDLESS}, checkpoint=sys.argv[1], progress=signal_once)
    """
    with running(script, path) as child:
        assert child.wait(60) == -number
    assert normals_in(path) > 0
    assert not mlp.load(path).success


def test_the_programs_own_sigterm_handler_runs_after_the_save(path):
    script = f"""
        def handler(*_):
            print(mlp.load(sys.argv[1]).seed)
            sys.exit()
        signal.signal(signal.SIGTERM, handler)
        try:
            {ENDLESS}, rng=9, checkpoint=sys.argv[1],
                progress=lambda _: os.kill(os.getpid(), signal.SIGTERM))
        finally:
            print(signal.getsignal(signal.SIGTERM) is handler)
    """
    assert output_of(script, path).split() == ["9", "True"]


@pytest.mark.filterwarnings("ignore::mlp_cpp.ConvergenceWarning")
def test_the_first_save_comes_within_three_seconds(path):
    seen = []

    def look(progress):
        seen.append(normals_in(path))
        return seen[-1] > 0 or progress.elapsed > 3

    mlp.solve(HEAT, method=mlp.RandomTime(5, 5), runs=2000, checkpoint=path, progress=look)
    assert seen[-1] > 0


def test_a_full_disk_loses_neither_the_checkpoint_nor_the_result(path):
    script = """
        import resource, warnings
        problem, path = mlp.examples.allen_cahn(100), sys.argv[1]
        mlp.solve(problem, atol=1e-2, rng=1, checkpoint=path)
        before = open(path).read()
        def fill_disk(_):
            resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
        with warnings.catch_warnings(record=True) as caught:
            result = mlp.solve(problem, atol=1e-3, checkpoint=path, progress=fill_disk)
        assert result.success and result.error <= 1e-3
        print(*(each.message for each in caught))
        try:
            mlp.solve(problem, atol=1e-9, checkpoint=path)
        except OSError as error:
            print(error)
        assert open(path).read() == before
    """
    warning, error = output_of(script, path).splitlines()
    assert warning.count("checkpoint was not saved") == 1
    assert f"cannot write {path}" in error
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "error"), [("missing/run.json", FileNotFoundError), ("", IsADirectoryError)]
)
def test_an_unwritable_path_fails_before_the_work(name, error, tmp_path):
    with pytest.raises(error, match="cannot write"):
        mlp.solve(HEAT, atol=1e-9, checkpoint=tmp_path / name, progress=pytest.fail)


def test_a_function_that_fails_at_once_leaves_no_file(path):
    problem = mlp.Problem(1, 1.0, lambda x: np.full(len(x), np.nan))
    with pytest.raises(mlp.NonFiniteError):
        mlp.solve(problem, method=SMALL, checkpoint=path)
    assert list(path.parent.iterdir()) == []


def test_the_further_of_checkpoint_and_resume_is_used(path):
    rough = mlp.solve(HEAT, atol=1e-2, rng=1, checkpoint=path)
    fine = mlp.solve(HEAT, atol=1e-3, resume=rough)
    assert fine.cost > rough.cost
    assert_identical(mlp.solve(HEAT, atol=1e-2, resume=fine, checkpoint=path), fine)
    assert_identical(mlp.solve(HEAT, atol=1e-2, resume=rough, checkpoint=path), fine)


def test_a_finished_solve_lets_go_of_its_problem(path):
    def g(x):
        return x[:, 0]

    alive = weakref.ref(g)
    mlp.solve(mlp.Problem(1, 1.0, g), method=SMALL, checkpoint=path)
    del g
    gc.collect()
    assert alive() is None


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"checkpoint": True}, TypeError, "checkpoint must be the path"),
        ({"checkpoint_interval": 5}, ValueError, "without checkpoint"),
        ({"checkpoint": "unused", "checkpoint_interval": 0}, ValueError, "positive"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        mlp.solve(HEAT, **options)
