"""The picture of docs/performance.md: error against time on one thread, beside the peers."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import mlp_cpp as mlp
from mlp_cpp import examples

from . import native, quantlib
from .adaptive import ALLEN_CAHN
from .sampling import LINEAR, BySeed, in_turns, value_of

SEEDS = 12
COLOURS = {
    "Adaptive": "C3",
    "QMCPy": "C0",
    "QuantLib": "C2",
    "RandomTime": "C1",
    "Textbook": "grey",
}


def _curve(axes: Any, label: str, sides: Iterable[BySeed], truth: float) -> None:
    times, values = in_turns(*sides, seeds=SEEDS)
    errors = np.sqrt(np.mean((values - truth) ** 2, axis=0))
    axes.loglog(times, errors, "o-", color=COLOURS[label.split()[0]], label=label)


def _textbook(n: int, seed: int) -> float:
    return native.textbook("max", 100, n, seed).value


def draw(path: Path) -> None:
    figure = Figure(figsize=(11, 4), layout="constrained")
    panels = figure.subplots(1, 3)
    tolerances = (3e-2, 8e-3, 2e-3, 5e-4)
    for axes, (name, (problem, peer, truth)) in zip(panels, LINEAR.items(), strict=False):
        _curve(axes, "Adaptive", (partial(value_of, problem, atol=e) for e in tolerances), truth)
        _curve(axes, "QMCPy", (partial(peer, atol) for atol in tolerances), truth)
        axes.set(title=name)
    paths = (partial(quantlib.basket, 2**power) for power in (11, 14, 17))
    _curve(panels[0], "QuantLib (Sobol)", paths, LINEAR["Basket of ten"][2])

    solved, depths = partial(value_of, examples.allen_cahn(100)), (3, 4, 5)
    for label, sides in {
        "Adaptive": [partial(solved, atol=atol) for atol in (1e-2, 3e-3, 1e-3, 3e-4)],
        "RandomTime": [partial(solved, method=mlp.RandomTime(n)) for n in (*depths, 6)],
        "Textbook C++": [partial(_textbook, n) for n in depths],
    }.items():
        _curve(panels[2], label, sides, ALLEN_CAHN)
    panels[2].set(title="Allen–Cahn, d = 100")
    panels[0].set(ylabel="root mean square error")
    for axes in panels:
        axes.set(xlabel="seconds")
        axes.grid(alpha=0.3)
        axes.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, -0.16),
            ncols=3,
            frameon=False,
            columnspacing=0.8,
            handlelength=1.2,
        )
    figure.savefig(path, dpi=100)
