"""What this installation runs on."""

from dataclasses import dataclass
from typing import Any

from .. import _core


@dataclass(frozen=True)
class Info:
    """`simd` is the instruction set in use; MLP_CPP_SIMD can force any of `simd_available`."""

    version: str
    simd: str
    simd_available: tuple[str, ...]
    openmp: bool
    threads: int

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]


def info() -> Info:
    """Report the version, the instruction set and the default number of threads."""
    found = _core.info()
    found["simd_available"] = tuple(found["simd_available"])
    return Info(**found)
