"""Building and calling the benchmark's C++ programs."""

import ctypes
import functools
import subprocess
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build-bench"


class TextbookRun(NamedTuple):
    value: float
    seconds: float
    normals: int


@functools.cache
def built() -> Path:
    options = ["-DMLP_BENCH=ON", "-DCMAKE_BUILD_TYPE=Release", "-DCMAKE_UNITY_BUILD=ON"]
    for command in (
        ["cmake", "-S", str(ROOT), "-B", str(BUILD), *options],
        ["cmake", "--build", str(BUILD), "--parallel", "2", "--target", "textbook", "probes"],
    ):
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return BUILD / "bench"


@functools.cache
def probes() -> ctypes.CDLL:
    library = ctypes.CDLL(str(built() / "probes.so"))
    library.draw_normals.argtypes = [ctypes.c_double, ctypes.c_int]
    library.largest_piece.restype = ctypes.c_double
    return library


def textbook(payoff: str, dim: int, n: int, seed: int = 0) -> TextbookRun:
    """RandomTime(n, n) on allen_cahn_radial ("radial") or allen_cahn ("max")."""
    command = [str(built() / "textbook"), payoff, *map(str, (dim, n, n, seed))]
    value, seconds, normals = subprocess.check_output(command, text=True).split()
    return TextbookRun(float(value), float(seconds), int(normals))
