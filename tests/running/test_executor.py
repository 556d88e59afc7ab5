"""Executors: real process pools, a real Dask cluster and a real mpiexec, all on this machine."""

import contextlib
import itertools
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest

import mlp_cpp as mlp
from checks import assert_identical, paused
from mlp_cpp import _core, _worker
from mlp_cpp._running import executor as _executor
from mlp_cpp._worker import versions as _versions
from processes import wait_until

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")

HEAT = mlp.examples.allen_cahn(100)
MANY_TASKS = {"method": mlp.RandomTime(4, 4), "runs": 200, "rng": 1}
ONE_HUGE_BLOCK = {"method": mlp.Schedule([10**13, 1], [1, 1]), "rng": 1}


def with_hook(hook):
    """A problem that calls `hook` whenever it evaluates g."""

    def g(x):
        hook()
        return np.cos(x[:, 0])

    return mlp.Problem(50, 1.0, g, lambda u: -u)


def is_first(marker):
    try:
        marker.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


@contextlib.contextmanager
def dask_client(workers):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    # By default Dask retires a worker that is down 15 s after a death, as on a busy machine.
    patience = {"distributed.deploy.lost-worker-timeout": "1h"}
    with (
        pytest.importorskip("dask").config.set(patience),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            **loopback,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with dask_client(2) as client:
        yield client


@pytest.fixture(scope="module", params=["fork", "spawn", "threads", "dask"])
def executor(request):
    if request.param == "dask":
        yield request.getfixturevalue("client")
    elif request.param == "threads":
        with ThreadPoolExecutor(2) as pool:
            yield pool
    else:
        with ProcessPoolExecutor(2, multiprocessing.get_context(request.param)) as pool:
            pool.submit(int).result()
            yield pool


class Recording(ThreadPoolExecutor):
    def __init__(self, workers):
        super().__init__(workers)
        self.futures = []
        self.most_in_flight = 0

    def submit(self, *arguments):
        self.futures.append(super().submit(*arguments))
        in_flight = sum(not future.done() for future in self.futures)
        self.most_in_flight = max(self.most_in_flight, in_flight)
        return self.futures[-1]


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (HEAT, MANY_TASKS),
        (HEAT, {"x": np.linspace(0, 1, 300).reshape(3, 100), "atol": 2e-3, "rng": 2}),
        (
            mlp.Problem(2, 0.5, lambda x: np.cos(x[:, 0]), lambda u, z: z[:, 0] / 4 - u),
            {"x": np.eye(2), "atol": 3e-3, "gradient": True, "rng": 3},
        ),
        (
            mlp.Problem(
                2, 0.5, lambda x: x[:, 0], np.sin, mlp.SDE(lambda t, x: -x, lambda t, x: 1)
            ),
            {"method": mlp.GaussLegendre(2), "runs": 5, "rng": 4},
        ),
    ],
    ids=["fixed", "adaptive", "gradient", "SDE"],
)
def test_the_result_is_the_local_one(executor, problem, options):
    assert_identical(
        mlp.solve(problem, executor=executor, **options), mlp.solve(problem, **options)
    )


def test_the_problem_is_unpickled_once_on_each_worker(executor, tmp_path):
    log = tmp_path / "arrivals"
    log.touch()

    class Hook:
        def __call__(self):
            pass

        def __getstate__(self):
            return True

        def __setstate__(self, _):
            with log.open("a") as file:
                print(os.getpid(), file=file)

    mlp.solve(with_hook(Hook()), executor=executor, **MANY_TASKS)
    arrivals = log.read_text().split()
    assert len(arrivals) == len(set(arrivals))
    assert bool(arrivals) != isinstance(executor, ThreadPoolExecutor)


def test_a_callbacks_exception_reaches_the_caller(executor):
    class Awkward(Exception):
        def __init__(self, what, *, code):
            super().__init__(f"no {what}")
            self.code = code

    def complain():
        raise Awkward("quotes", code=7)

    with pytest.raises(Awkward, match="no quotes") as caught:
        mlp.solve(with_hook(complain), executor=executor, **MANY_TASKS)
    assert caught.value.code == 7
    assert "in complain" in caught.value.__notes__[-1]
    with pytest.raises(mlp.NonFiniteError, match=r"\bg\b"):
        mlp.solve(mlp.Problem(1, 1, lambda x: x[:, 0] * np.nan), executor=executor, **MANY_TASKS)


def test_max_time_frees_the_workers(executor):
    with pytest.warns(mlp.ConvergenceWarning, match="max_time"):
        mlp.solve(HEAT, executor=executor, max_time=0.3, runs=4, **ONE_HUGE_BLOCK)
    assert mlp.solve(HEAT, executor=executor, max_time=30, method=mlp.RandomTime(2)).success


def interrupt_soon(progress):
    if progress.elapsed > 0.4:
        signal.raise_signal(signal.SIGINT)


def test_ctrl_c_cancels_the_tasks():
    with Recording(2) as pool:
        with pytest.raises(KeyboardInterrupt):
            mlp.solve(HEAT, executor=pool, runs=10, progress=interrupt_soon, **ONE_HUGE_BLOCK)
        wait_until(lambda: all(future.done() for future in pool.futures))
    assert any(future.cancelled() for future in pool.futures)


def test_ctrl_c_stops_running_dask_tasks(client):
    with pytest.raises(KeyboardInterrupt):
        mlp.solve(HEAT, executor=client, runs=10, progress=interrupt_soon, **ONE_HUGE_BLOCK)
    assert mlp.solve(HEAT, executor=client, max_time=30, method=mlp.RandomTime(2)).success


def test_tasks_are_few_and_bounded():
    with Recording(2) as pool:
        result = mlp.solve(HEAT, executor=pool, **MANY_TASKS)
    assert pool.most_in_flight <= 4
    assert 2 < len(pool.futures) < 10 + 100 * result.elapsed


def test_each_task_uses_one_thread():
    threads = set()
    with ThreadPoolExecutor(1) as pool:
        problem = with_hook(lambda: threads.add(threading.current_thread().name))
        mlp.solve(problem, executor=pool, **MANY_TASKS)
        assert threads - {"MainThread"} == {pool.submit(threading.current_thread).result().name}


def test_a_straggler_is_overtaken():
    calls, released = itertools.count(), threading.Event()
    problem = with_hook(lambda: next(calls) or released.wait(60))
    with ThreadPoolExecutor(2) as pool:
        result = mlp.solve(problem, executor=pool, **MANY_TASKS)
        released.set()
    assert result.elapsed < 50
    assert_identical(result, mlp.solve(problem, **MANY_TASKS))


def test_an_overflow_on_a_worker_is_the_local_error():
    problem = mlp.Problem(1, 1.0, mlp.Terminal.CONSTANT(value=1e200), mlp.Nonlinearity.ALLEN_CAHN)
    with pytest.raises(mlp.NonFiniteError) as local:
        mlp.solve(problem, method=mlp.RandomTime(2), rng=0)
    with ThreadPoolExecutor(1) as pool, pytest.raises(mlp.NonFiniteError) as remote:
        mlp.solve(problem, method=mlp.RandomTime(2), rng=0, executor=pool)
    assert (remote.type, str(remote.value)) == (local.type, str(local.value))


@pytest.mark.filterwarnings("ignore::mlp_cpp.ConvergenceWarning")
def test_a_divergence_is_the_same_on_workers_and_when_resumed():
    cube = mlp.Nonlinearity.POLYNOMIAL(coefficients=[0, 0, 0, 1])
    problem = mlp.Problem(1, 3.0, mlp.Terminal.QUADRATIC, cube)
    options = {"method": mlp.Adaptive(M=2, M1=2, shift=0), "rng": 0}
    local = mlp.solve(problem, **options)
    assert "diverged" in local.message
    with ThreadPoolExecutor(2) as pool:
        assert_identical(mlp.solve(problem, executor=pool, **options), local)
    assert_identical(mlp.solve(problem, resume=local, **options), local)


def test_a_killed_dask_worker_loses_nothing(client, tmp_path):
    marker, caller, calls = tmp_path / "killed", os.getpid(), []

    def die_once():
        calls.append(None)
        if len(calls) > 20 and os.getpid() != caller and is_first(marker):
            os.kill(os.getpid(), signal.SIGKILL)

    result = mlp.solve(with_hook(die_once), executor=client, **MANY_TASKS)
    assert marker.exists()
    assert_identical(result, mlp.solve(with_hook(int), **MANY_TASKS))


@pytest.mark.slow
def test_many_dask_workers_die_under_one_task(client, tmp_path):
    caller, markers = os.getpid(), [tmp_path / str(death) for death in range(6)]

    def die():
        if os.getpid() != caller and any(map(is_first, markers)):
            os.kill(os.getpid(), signal.SIGKILL)

    one_block = {"method": mlp.RandomTime(1, 100), "rng": 1}
    result = mlp.solve(with_hook(die), executor=client, **one_block)
    assert markers[-1].exists()
    assert_identical(result, mlp.solve(with_hook(int), **one_block))


@pytest.mark.slow
def test_an_empty_cluster_is_reported_once_and_waited_for(monkeypatch):
    monkeypatch.setattr(_executor, "_SILENT_WAIT_SECONDS", 0.1)
    with dask_client(0) as client, warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")

        def reports():
            return [warning for warning in said if "no workers" in str(warning.message)]

        def start_a_worker_when_told(_):
            if reports():
                client.cluster.scale(1)

        options = {"progress": start_a_worker_when_told, "max_time": 100}
        result = mlp.solve(HEAT, executor=client, **options, **MANY_TASKS)
    assert [warning.filename for warning in reports()] == [__file__]
    assert_identical(result, mlp.solve(HEAT, **MANY_TASKS))


class Deadly(ThreadPoolExecutor):
    """Gives its first tasks up as Dask does, each after four deaths."""

    def __init__(self, losses):
        super().__init__(1)
        self.losses = iter(range(losses))

    def submit(self, *arguments):
        def give_up():
            raise sys.modules["distributed"].KilledWorker("task", mock.Mock(), 3)

        return super().submit(*(arguments if next(self.losses, None) is None else [give_up]))


def test_a_task_that_dask_gives_up_is_sent_again_but_not_for_ever():
    pytest.importorskip("distributed")
    with Deadly(4) as pool:
        result = mlp.solve(HEAT, executor=pool, **MANY_TASKS)
    assert_identical(result, mlp.solve(HEAT, **MANY_TASKS))
    with Deadly(10**6) as pool, pytest.raises(RuntimeError, match=r"20 workers died.*memory"):
        mlp.solve(HEAT, executor=pool, **MANY_TASKS)


def test_a_jit_function_travels():
    pytest.importorskip("numba")
    problem = mlp.Problem(2, 1.0, mlp.jit(lambda x: x[0] * x[1] + 1), mlp.Nonlinearity.SINE)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = mlp.solve(problem, executor=pool, **MANY_TASKS)
    assert_identical(result, mlp.solve(problem, **MANY_TASKS))


@pytest.mark.parametrize(
    ("owner", "name", "value", "message"),
    [
        (_core, "stream_version", 99, r"version 99 of the random stream.*the same release"),
        (_core, "version", "7.0.0", r"mlp_cpp 7\.0\.0.*the same release"),
        (_versions, "_build", lambda: "0123abcd", r"build 0123abcd.*the same release"),
        (sys, "version_info", (3, 99, 0), r"Python 3\.99.*caller runs Python 3\.\d+"),
    ],
)
def test_a_worker_of_another_version_is_refused(owner, name, value, message):
    fork = multiprocessing.get_context("fork")
    with (
        ProcessPoolExecutor(1, fork, setattr, (owner, name, value)) as pool,
        pytest.raises(RuntimeError, match=message),
    ):
        mlp.solve(HEAT, executor=pool, **MANY_TASKS)


def test_a_caller_from_before_builds_were_compared_is_refused():
    with pytest.raises(RuntimeError, match=r"caller has mlp_cpp 0\.1\.0 \(.*the same release"):
        _worker.mlp_blocks((1, "0.1.0"), "key", b"not a pickle", b"nor this", None)


def test_a_worker_whose_clock_is_ahead_still_works():
    def set_clock():
        time.time = lambda: 1e12

    options = {"method": mlp.RandomTime(5, 5), "runs": 20, "rng": 1}
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork"), set_clock) as pool:
        result = mlp.solve(HEAT, executor=pool, max_time=100, **options)
    assert_identical(result, mlp.solve(HEAT, **options))


def test_a_problem_that_cannot_be_pickled():
    lock = threading.Lock()
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        pool.submit(int).result()
        with pytest.raises(TypeError, match="could not be pickled for the workers"):
            mlp.solve(with_hook(lambda: lock.locked()), executor=pool, **MANY_TASKS)


def test_a_run_moves_between_threads_and_an_executor():
    options = {"method": mlp.RandomTime(5, 5), "runs": 100, "rng": 1}
    with ThreadPoolExecutor(2) as pool:
        begun = paused(HEAT, 0.05, executor=pool, **options)
    assert_identical(mlp.solve(HEAT, resume=begun, **options), mlp.solve(HEAT, **options))


@pytest.mark.parametrize("tolerance", ["atol", "rtol"])
def test_dates_and_tolerances_by_component_survive_workers_and_files(executor, tolerance, tmp_path):
    """u = E cos(X) in two units, where X has a variance of 0.04 and another 0.5 from one day."""
    units, day = np.array([1.0, 1e6]), (0.1, 0.104)
    truth = units * np.exp(-(0.04 * 0.996 + 0.5) / 2)

    def sigma(t, x):
        return np.where((day[0] <= t) & (t < day[1]), 125**0.5, 0.2)[:, None]

    def solve(share, times=day, **options):
        sde = mlp.SDE(lambda t, x: 0.0, sigma, times=times)
        problem = mlp.Problem(1, 1.0, lambda x: np.cos(x) * units, None, sde, components=2)
        sizes = share * np.array([1.0, 0.5]) * (units if tolerance == "atol" else 1)
        return mlp.solve(problem, rng=1, **{tolerance: sizes}, **options)

    path = tmp_path / "run.json"
    rough = solve(0.04, executor=executor, checkpoint=path)
    assert_identical(mlp.load(path), solve(0.04))
    fine = solve(0.01, executor=executor, checkpoint=path)
    assert_identical(fine, solve(0.01, resume=rough))
    assert np.all(fine.error <= units * [0.01, 0.005])
    assert np.all(np.abs(fine.value - truth) <= 2 * fine.error)
    with pytest.raises(ValueError, match="times"):
        solve(0.01, times=(0.1, 0.2), checkpoint=path)


def test_something_else_is_refused():
    with pytest.raises(TypeError, match="executor must be"):
        mlp.solve(HEAT, executor=4)


MPI_SCRIPT = """
import sys
import numpy as np
from mpi4py.futures import MPIPoolExecutor
import mlp_cpp as mlp

if __name__ == "__main__":
    problem = mlp.Problem(50, 1.0, lambda x: np.cos(x[:, 0]), lambda u: -u)
    with MPIPoolExecutor() as pool:
        assert pool.num_workers == 2
        mlp.solve(problem, atol=5e-3, rng=1, executor=pool).save(sys.argv[1])
        fixed = mlp.solve(problem, method=mlp.RandomTime(4), runs=200, rng=1, executor=pool)
        fixed.save(sys.argv[2])
"""


@pytest.mark.slow
def test_under_mpiexec(tmp_path):
    pytest.importorskip("mpi4py")
    mpiexec = shutil.which("mpiexec", path=os.path.dirname(sys.executable))
    if mpiexec is None:
        pytest.skip("the mpich package is not installed")
    script, adaptive, fixed = (tmp_path / name for name in ("run.py", "a.json", "f.json"))
    script.write_text(MPI_SCRIPT)
    launch = [mpiexec, "-launcher", "fork", "-hosts", "127.0.0.1", "-localhost", "127.0.0.1"]
    subprocess.run(
        [*launch, "-n", "3", sys.executable, "-m", "mpi4py.futures", script, adaptive, fixed],
        env=os.environ | {"UCX_TLS": "self,sm", "FI_PROVIDER": "shm", "MPIEXEC_TIMEOUT": "100"},
        check=True,
    )
    assert_identical(mlp.load(adaptive), mlp.solve(with_hook(int), atol=5e-3, rng=1))
    assert_identical(mlp.load(fixed), mlp.solve(with_hook(int), **MANY_TASKS))
