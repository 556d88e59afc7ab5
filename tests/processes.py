"""Python scripts in child processes, for tests that send signals."""

import contextlib
import subprocess
import sys
import textwrap
import time

PRELUDE = "import os, signal, sys, time\nimport numpy as np\nimport mlp_cpp as mlp\n"


def _command(code, arguments):
    return [sys.executable, "-c", PRELUDE + textwrap.dedent(code), *map(str, arguments)]


@contextlib.contextmanager
def running(code, *arguments):
    with subprocess.Popen(_command(code, arguments), stdout=subprocess.PIPE, text=True) as child:
        try:
            yield child
        finally:
            child.kill()


def output_of(code, *arguments, **options):
    done = subprocess.run(
        _command(code, arguments), capture_output=True, text=True, timeout=120, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.005)
