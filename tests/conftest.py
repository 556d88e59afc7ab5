import os
import signal

import pytest
from hypothesis import settings

import mlp_cpp as mlp

MOST_PROCESSES = 4

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")

# A shell starts background jobs with Ctrl-C ignored, and the tests of it would then wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config):
    """A run of the whole suite is shared between processes, unless -n 0 or --pdb is given."""
    option = config.option
    whole = not (option.file_or_dir or option.keyword or option.usepdb)
    undecided = getattr(option, "numprocesses", 0) is None  # 0 without pytest-xdist
    if whole and undecided and "PYTEST_XDIST_WORKER" not in os.environ:
        processes = min(mlp.info().threads, MOST_PROCESSES)
        if processes > 1:
            option.numprocesses, option.dist = processes, "worksteal"
