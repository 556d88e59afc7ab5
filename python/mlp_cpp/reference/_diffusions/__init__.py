"""Paths of X, with the weight I = (1, a factor that turns a mean into z) of the paper's section 2.

`walk.py` cuts a path into moves and draws for them. Each process then makes those moves.
"""

from collections.abc import Callable
from typing import Any

from ..._stating import diffusions
from ..._stating.query import Query
from .cir import CIR
from .euler import Euler
from .gaussian import Brownian, Geometric, Reflected, Reverting
from .heston import Heston
from .process import Process

_PROCESSES: dict[type, Callable[[Any, Query], Process]] = {
    diffusions.Brownian: Brownian,
    diffusions.GeometricBrownian: Geometric,
    diffusions.ReflectedBrownian: Reflected,
    diffusions.OrnsteinUhlenbeck: Reverting,
    diffusions.CIR: CIR,
    diffusions.Heston: Heston,
    diffusions.SDE: Euler,
}


def process_of(query: Query) -> Process:
    kind = next(kind for kind in _PROCESSES if isinstance(query.diffusion, kind))
    return _PROCESSES[kind](query.diffusion, query)
