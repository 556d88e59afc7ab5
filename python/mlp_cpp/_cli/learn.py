"""Train a guide, and save it for `solve --guide` or for mlp.load."""

import argparse
import contextlib
import sys
import warnings
from pathlib import Path

from .._errors import ConvergenceWarning
from .._running.learn import learn
from . import outputs, problems, request
from .failures import Exit
from .values import integer, number, seed

_PASSED_ON = ("effort", "threads", "max_time", "progress")


def configure(parser: argparse.ArgumentParser) -> None:
    problems.configure(parser)
    add = parser.add_argument_group("training").add_argument
    add("--save", type=Path, metavar="FILE", required=True, help="where to write the guide")
    request.configure_points(add)
    add("--effort", type=number, default=1.0, help="1, the default, takes a few seconds")
    add("--seed", type=seed, help="replays a run (default: from the operating system)")
    add("--threads", type=integer, help="default: OpenMP's setting")
    add("--max-time", type=number, metavar="SECONDS", help="shorten the training to fit")
    add("--progress", action=argparse.BooleanOptionalAction, help="a bar on stderr")


def run(args: argparse.Namespace) -> Exit:
    status = Exit.SUCCESS
    with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        problem, _ = problems.load(args)
        outputs.require_safe(args, result=None, guide=args.save)
        options = {name: getattr(args, name) for name in _PASSED_ON} | request.place(args, problem)
        try:
            guide = learn(problem, rng=args.seed, **options)
        except KeyboardInterrupt as interrupt:
            if (best := getattr(interrupt, "guide", None)) is None:
                raise
            guide, status = best, Exit.INTERRUPTED
    for each in caught:
        print(f"mlp-cpp: {each.message}", file=sys.stderr)
        if issubclass(each.category, ConvergenceWarning):
            status = Exit.NOT_MET
    guide.save(path := args.save if status is Exit.SUCCESS else outputs.sparing(args.save))
    print(f"saved a {guide.kind} guide to {path}. It is unchecked: solve with --guide")
    return status
