"""Estimate u(t, x) for an example or for a problem of your own."""

import argparse
import contextlib
import importlib
import sys
from pathlib import Path
from typing import Any

from .._results.result import Result
from .._running.solve import solve
from .._stating.problem import Problem
from .._storing.document import load_result
from . import methods, outputs, problems, report, request
from .failures import Exit
from .values import integer, number, seed

_PASSED_ON = (
    *("runs", "gradient"),
    *("threads", "max_time", "progress", "checkpoint", "checkpoint_interval"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    problems.configure(parser)

    add = parser.add_argument_group("request").add_argument
    request.configure_points(add)
    request.configure_tolerances(add)
    add("--runs", type=integer, default=1, help="independent repetitions of a fixed method")
    add("--gradient", action="store_true", help="also estimate z and the gradient")
    add("--seed", type=seed, help="replays a run (default: from the operating system)")

    methods.configure(parser)

    add = parser.add_argument_group("running").add_argument
    add("--threads", type=integer, help="default: OpenMP's setting")
    add("--max-time", type=number, metavar="SECONDS", help="then print the best estimate so far")
    add("--checkpoint", type=Path, metavar="FILE", help="save progress there, or continue from it")
    add("--checkpoint-interval", type=number, metavar="SECONDS", help="between saves (default: 60)")
    add("--resume", type=Path, metavar="FILE", help="tighten a result that --save wrote")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON")
    add("--save", type=Path, metavar="FILE", help="write the result for mlp.load and --resume")
    add("--save-guide", type=Path, metavar="FILE", help="learn a guide, and write it for --guide")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="a bar on stderr (default: for long runs on a terminal)",
    )


def run(args: argparse.Namespace) -> Exit:
    # What a user's model prints must not end up in the JSON.
    with contextlib.redirect_stdout(sys.stderr):
        method = methods.build(args)
        problem, known = problems.load(args)
        outputs.require_safe(args, result=args.save, guide=args.save_guide)
        options = _options(args, problem)
        with _cluster(args.scheduler) as executor:
            try:
                result: Result = solve(problem, method=method, executor=executor, **options)
                status = Exit.SUCCESS if result.success else Exit.NOT_MET
            except KeyboardInterrupt as interrupt:
                if not hasattr(interrupt, "result"):
                    raise
                result, status = interrupt.result, Exit.INTERRUPTED

    known = known if args.x is None and args.m is None and args.t == 0 else []
    try:
        write = report.as_json if args.json else report.as_text
        print(write(result, known, None if result.z is None else problem.labels), flush=True)
    finally:
        if args.save:
            result.save(args.save)
        if args.save_guide and result.guide:
            path = args.save_guide if result.success else outputs.sparing(args.save_guide)
            result.guide.save(path)
            if path != args.save_guide:
                print(f"mlp-cpp: the guide of this failed run is in {path}", file=sys.stderr)
        elif args.save_guide:
            print(
                f"mlp-cpp: no guide was made, so {args.save_guide} was not saved", file=sys.stderr
            )
            status = max(status, Exit.NOT_MET)
    if status is not Exit.SUCCESS:
        print(f"mlp-cpp: {result.message}", file=sys.stderr)
    return status


def _options(args: argparse.Namespace, problem: Problem) -> dict[str, Any]:
    return {name: getattr(args, name) for name in _PASSED_ON} | {
        **request.options(args, problem),
        "rng": args.seed,
        "resume": args.resume and load_result(args.resume),
    }


def _cluster(address: str | None) -> contextlib.AbstractContextManager[Any]:
    if address is None:
        return contextlib.nullcontext()
    if not address.strip():
        raise ValueError("--scheduler is empty: give an address such as tcp://HOST:8786")
    try:
        distributed = importlib.import_module("distributed")
    except ImportError as error:
        raise ImportError(
            '--scheduler needs Dask: install the dask extra, with pip install ".[dask]" in a clone'
        ) from error
    try:
        client: contextlib.AbstractContextManager[Any] = distributed.Client(address)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"no Dask scheduler answers at {address} ({error}): check the address, and that "
            "`dask scheduler` runs there"
        ) from error
    return client
