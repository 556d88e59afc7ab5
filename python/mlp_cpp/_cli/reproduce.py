"""Solve the five examples of arXiv 1607.03295 at d = 1 and d = 100, and draw two figures."""

import argparse
import dataclasses
import functools
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from .. import examples, plot, study
from .._running.solve import solve
from .._stating.methods import Schedule
from .._stating.problem import Problem
from .._values.text import plus_minus, table
from .failures import Exit
from .known import Known, known_values
from .values import integer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXAMPLES = ("allen_cahn", "default_risk", "counterparty_risk", "two_rates", "explicit")
_FINANCE = ("default_risk", "counterparty_risk", "two_rates")
_DIMS = (1, 100)

# Seconds for one solve, so that the command ends in good time on a slow machine too.
_MAX_TIME_IN_TABLE = 60.0
_MAX_TIME_IN_FIGURE = 1.5


class _Effort(NamedTuple):
    looser: float  # multiplies every tolerance
    repeats: int
    most_cost: float  # of one run of the paper's schedule
    least_tolerances: int
    enough_time: float  # a solve that takes this long ends the halving of the tolerance
    scaling_rho: int
    scaling_dims: tuple[int, ...]


_FULL = _Effort(1, 5, 2e8, 3, 0.1, 4, (1, 3, 10, 30, 100, 300, 1000))
_QUICK = _Effort(10, 1, 1e6, 1, 0.0, 2, (1, 10, 100))


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--quick", action="store_true", help="tolerances ten times looser, and small figures")
    add("--output", type=Path, default=Path(), metavar="DIR", help="for the figures (default: .)")
    add("--seed", type=integer, default=0, help="default: 0")
    add("--threads", type=integer, help="default: OpenMP's setting")


def run(args: argparse.Namespace) -> Exit:
    effort = _QUICK if args.quick else _FULL
    options = {"rng": args.seed, "threads": args.threads}
    args.output.mkdir(parents=True, exist_ok=True)
    cases = [known_values(name, dim=dim)[0] for dim in _DIMS for name in _EXAMPLES]

    rows = [_row(known, effort, options) for known in cases]
    header = ("example", "d", "u(0, x0)", "known", "kind", "published", "seconds", "verdict")
    print(table(header, rows), flush=True)

    try:
        from matplotlib.figure import Figure
    except ImportError:
        _tell('no figures without matplotlib: install the plot extra, with pip install ".[plot]"')
    else:
        for name, size, draw in (
            ("error-against-time.png", (20, 8), functools.partial(_draw_errors, cases)),
            ("time-against-dimension.png", (7, 5), _draw_scaling),
        ):
            _tell(f"measuring for {args.output / name}")
            figure = Figure(size, layout="constrained")
            draw(figure, effort, options | {"progress": False})
            figure.savefig(args.output / name)
    return Exit.SUCCESS if all(row[-1] == "agrees" for row in rows) else Exit.NOT_MET


def _tell(message: str) -> None:
    print(f"mlp-cpp: {message}", file=sys.stderr)


def _rtol(known: Known, effort: _Effort) -> float:
    return effort.looser * (2e-3 if known.example in _FINANCE and known.dim > 1 else 1e-2)


def _row(known: Known, effort: _Effort, options: dict[str, Any]) -> tuple[object, ...]:
    name = known.example.replace("_", "-")
    _tell(f"solving {name} at d = {known.dim}")
    result = solve(
        known.problem(), rtol=_rtol(known, effort), max_time=_MAX_TIME_IN_TABLE, **options
    )
    # One 95% bar in twenty misses by chance, so only a miss by two bars counts.
    agrees = abs(result.value - known.value) <= 2 * result.error + known.uncertainty
    verdict = result.message if not result.success else "agrees" if agrees else "DISAGREES"
    estimate, seconds = plus_minus(result.value, result.error), f"{result.elapsed:.2g}"
    return name, known.dim, estimate, known, known.kind, known.published or "", seconds, verdict


def _affordable_schedules(problem: Problem, effort: _Effort) -> Iterator[Schedule]:
    rho = 1
    while sum((schedule := Schedule.from_rho(rho)).cost(problem)) <= effort.most_cost:
        yield schedule
        rho += 1


def _convergence(known: Known, effort: _Effort, options: dict[str, Any]) -> study.Convergence:
    problem = known.problem()
    options = options | {"truth": known.value, "repeats": effort.repeats}
    fixed = study.convergence(problem, _affordable_schedules(problem, effort), **options)
    adaptive: list[study.Trial] = []
    atol = 8 * _rtol(known, effort) * abs(known.value)
    # Below a few times its own uncertainty, the known value can no longer measure an error.
    while atol > 8 * known.uncertainty and (
        len(adaptive) < effort.least_tolerances or adaptive[-1].time < effort.enough_time
    ):
        adaptive += study.convergence(
            problem, [atol], max_time=_MAX_TIME_IN_FIGURE, **options
        ).trials
        if not adaptive[-1].success:
            break
        atol /= 2
    return dataclasses.replace(fixed, trials=(*fixed.trials, *adaptive))


def _draw_errors(
    cases: list[Known], figure: "Figure", effort: _Effort, options: dict[str, Any]
) -> None:
    for known, ax in zip(cases, figure.subplots(len(_DIMS), len(_EXAMPLES)).flat, strict=True):
        plot.convergence(_convergence(known, effort, options), ax, effort="time")
        ax.set_title(f"{known.example}, d = {known.dim}")


def _draw_scaling(figure: "Figure", effort: _Effort, options: dict[str, Any]) -> None:
    ax = figure.add_subplot(title=f"Schedule.from_rho({effort.scaling_rho})")
    method = Schedule.from_rho(effort.scaling_rho)
    for name in _EXAMPLES:
        measured = study.scaling(getattr(examples, name), effort.scaling_dims, method, **options)
        plot.scaling(measured, ax, label=name)
