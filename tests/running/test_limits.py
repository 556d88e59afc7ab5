"""The end of the interpreter, and limits on memory and threads. Each needs a process of its own."""

import os
import subprocess
import sys

import pytest

from processes import PRELUDE, output_of

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="other systems ignore ulimit -v")

DAEMON = """
import ctypes, threading

wave = lambda x: np.cos(x[:, 0])
doubles = ctypes.POINTER(ctypes.c_double)
@ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int64, ctypes.c_int64, doubles, doubles, ctypes.c_void_p)
def pointer(n, dim, x, out, data):
    for i in range(n):
        out[i] = x[i * dim]
    return 0

def chatter():
    for _ in range(10**4):
        print(file=sys.stderr)

begun = threading.Event()
def solve(g, **options):
    problem = mlp.Problem(20, 1.0, g, mlp.Nonlinearity.SINE)
    mlp.solve(problem, method=mlp.RandomTime(1))
    begun.set()
    while True:
        mlp.solve(problem, **({"atol": 1e-7} | options))

class Slow:  # gives the thread time to run into the end of the interpreter
    def __del__(self, sleep=time.sleep):
        sleep(0.1)
sys.slow = Slow()

threading.Thread(target=lambda: CALL, daemon=True).start()
begun.wait()
time.sleep(0.15)
sys.exit(3)
"""


@pytest.mark.parametrize(
    "call",
    [
        "solve(mlp.Terminal.GAUSSIAN, threads=2, progress=True)",
        "solve(mlp.Terminal.GAUSSIAN, atol=None, method=mlp.RandomTime(1))",
        "solve(wave, threads=1)",
        "solve(wave, threads=3, progress=lambda _: chatter())",
        "solve(pointer, threads=2)",
        pytest.param("solve(mlp.jit(lambda x: np.sort(x)[0]), threads=2)", marks=pytest.mark.slow),
    ],
    ids=["built-in", "many short solves", "NumPy", "NumPy on threads", "pointer", "jit"],
)
def test_python_exits_while_a_daemon_thread_solves(call):
    if "jit" in call:
        pytest.importorskip("numba")
    script = PRELUDE + DAEMON.replace("CALL", call)
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert done.returncode == 3, done.stderr[-2000:]
    assert b"Traceback" not in done.stderr


def test_the_exiting_thread_may_still_solve():
    script = """
        import atexit, gc
        problem = mlp.Problem(1, 1.0, lambda x: 0 * x[:, 0] + 2)
        def last_words(solve=mlp.solve, method=mlp.RandomTime(1), problem=problem):
            solve(problem, method=method, progress=lambda report: print(sys.is_finalizing()))
        class Last:
            __del__ = staticmethod(last_words)
        last_words()
        atexit.register(last_words)
        gc.collect()  # so that the next collection is the one at exit
        cycle = Last()
        cycle.itself = cycle
        del cycle
    """
    assert output_of(script).split() == ["False", "False", "True"]


LEAVE = """
        import resource
        def leave(spare, limit=resource.RLIMIT_AS):
            pages = int(open("/proc/self/statm").read().split()[0])
            resource.setrlimit(limit, (pages * resource.getpagesize() + int(spare), -1))
"""


@on_linux
@pytest.mark.parametrize(
    ("spare", "stack"), [(1.8e9, "8M"), (1.8e9, "500 m"), (3e7, "8M"), (5e6, "8M")]
)
def test_more_threads_than_fit_give_the_same_result(spare, stack):
    script = """
        options = {"method": mlp.RandomTime(4, 4), "runs": 20, "rng": 1}
        problem = mlp.examples.allen_cahn(10)
        alone = mlp.solve(problem, threads=1, **options)
        leave(float(sys.argv[1]))
        print(mlp.solve(problem, threads=1000, **options).value == alone.value)
    """
    assert output_of(LEAVE + script, spare, env=os.environ | {"OMP_STACKSIZE": stack}) == "True\n"


@on_linux
def test_a_solve_that_runs_out_of_memory_names_a_remedy():
    script = """
        problem = mlp.examples.allen_cahn(1)
        leave(5e7)
        try:
            mlp.solve(problem, method=mlp.RandomTime(1), runs=10**7, threads=1)
        except (MemoryError, ValueError) as error:
            print(error)
        print(mlp.solve(problem, method=mlp.RandomTime(1), threads=1).success)
    """
    message, carried_on = output_of(LEAVE + script).splitlines()
    assert "memory" in message
    assert "runs" in message
    assert carried_on == "True"


@on_linux
def test_files_are_loaded_within_the_memory_or_refused(tmp_path):
    script = """
        os.chdir(sys.argv[1])
        problem, method = mlp.examples.allen_cahn(1), mlp.RandomTime(1)
        result = mlp.solve(problem, method=method, runs=20000, rng=1, threads=1)
        result.save("fits.json")
        assert os.path.getsize("fits.json") > 2**20
        with open("huge.json", "wb") as file:
            file.truncate(6 * 10**9)
        with open("many_numbers.json", "w") as file:
            file.write("[" + "0.5," * 10**7 + "0]")
        with open("many_lists.json", "w") as file:
            file.write("[" + ("[" * 100 + "]" * 100 + ",") * 30000 + "0]")
        leave(1e8)
        assert mlp.load("fits.json").value == result.value
        for attempt in (
            lambda: mlp.load("huge.json"),
            lambda: mlp.solve(problem, checkpoint="huge.json"),
            lambda: mlp.load("many_numbers.json"),
            lambda: mlp.load("many_lists.json"),
        ):
            try:
                attempt()
            except ValueError as error:
                print(error)
    """
    messages = output_of(LEAVE + script, tmp_path).splitlines()
    (tmp_path / "huge.json").unlink()
    assert len(messages) == 4
    assert "(6.0 GB)" in messages[0]
    assert all("too large to load: the limit is the" in message for message in messages)
