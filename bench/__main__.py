"""Measure speed against the targets, and print Markdown tables. Run nothing else meanwhile."""

import argparse
import os
import time
from pathlib import Path

import mlp_cpp as mlp

from . import adaptive, contracts, fixed, guided, markets, native, peer, release, sampling, whole
from .timing import stolen_seconds

SECTIONS = {
    "sampling": sampling.targets,
    "implementations": fixed.implementations,
    "overhead": fixed.overhead,
    "problems": fixed.problems,
    "kernels": fixed.kernels,
    "scale": fixed.scale,
    "adaptive": adaptive.headline,
    "points": adaptive.many_points,
    "convergence": adaptive.convergence,
    "nonlinear": guided.examples,
    "others": guided.others,
    "whole": whole.guides,
    "deep-bsde": whole.beside_deep_bsde,
    "markets": markets.targets,
    "contracts": contracts.targets,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("--only", nargs="*", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--peer", type=Path, help="a ready-built program: see bench/peer.py")
    parser.add_argument("--release", type=Path, help="a Python with another release installed")
    parser.add_argument("--figure", type=Path, help="where to save the picture")
    arguments = parser.parse_args()
    native.built()
    print(mlp.info())
    start, stolen = time.perf_counter(), stolen_seconds()
    for name in arguments.only:
        SECTIONS[name]()
    if arguments.release:
        release.against_release(arguments.release)
    if arguments.peer:
        peer.against_peer(arguments.peer)
    if arguments.figure:
        from .figures import draw

        draw(arguments.figure)
    share = (stolen_seconds() - stolen) / (time.perf_counter() - start) / (os.cpu_count() or 1)
    print(f"\nThe virtual machine's host took {share:.0%} of the processor time during this run.")


if __name__ == "__main__":
    main()
