"""What a guide must know of its problem in order to be read."""

import contextlib
import functools
import math
from dataclasses import dataclass, replace
from typing import Any, Self, get_args

from .. import _core
from .._functions.builtins import Terminal
from .._values.curve import Curve
from .._values.json import floats, plain
from .._values.labelling import Order
from .diffusions import Brownian, Diffusion
from .part import Items
from .problem import Problem

_DIFFUSIONS = {kind.__name__: kind for kind in get_args(Diffusion)}


@dataclass(frozen=True, eq=False)
class Frame:
    """`diffusion` is None where it is not known, as for an SDE that a file could not hold. A pickle
    keeps an SDE as bytes, so that it opens even where that SDE's module is missing."""

    dim: int
    components: int
    T: float
    forward_time: bool
    labels: Order | None = None
    diffusion: Diffusion | bytes | None = None
    memory: tuple[int, ...] | None = None  # the shape of m at one point

    @classmethod
    def of(cls, problem: Problem, diffusion: Diffusion) -> Self:
        """`diffusion` is the problem's, settled."""
        sizes = (problem.dim, problem.components, problem.T, problem.forward_time)
        return cls(*sizes, problem.labels, diffusion, problem._memory)

    @functools.cached_property
    def process(self) -> Diffusion | None:
        if not isinstance(self.diffusion, bytes):
            return self.diffusion
        import cloudpickle

        with contextlib.suppress(ImportError, AttributeError):
            restored: Diffusion = cloudpickle.loads(self.diffusion)
            return restored
        return None

    def native(self) -> _core.Problem:
        """A problem that agrees with the guide's in all that a reading takes from it."""
        items = {
            "dim": self.dim,
            "T": self.T,
            "components": self.components,
            "forward_time": self.forward_time,
            "m0": [] if self.memory is None else [0.0] * math.prod(self.memory),
            "g": [Terminal.CONSTANT()._converted()] * self.components,
            "diffusion": (self.process or Brownian())._converted(self.dim, self.labels),
        }
        return _core.Problem(items)

    @property
    def noises(self) -> int:
        return self.process._noises(self.dim) if self.process else self.dim

    @property
    def _holds_code(self) -> bool:
        diffusion = self.diffusion
        return isinstance(diffusion, bytes) or bool(diffusion and diffusion._roles(self.dim))

    def stored(self) -> Items:
        """As plain data."""
        process = None if self._holds_code else self.process
        return {
            "dim": self.dim,
            "components": self.components,
            "T": self.T,
            "forward_time": self.forward_time,
            "memory": None if self.memory is None else list(self.memory),
            "labels": self.labels and [_plain_label(each) for each in self.labels],
            "diffusion": process
            and {"name": process._declared()[0], **plain(process.__getstate__())},
        }

    @classmethod
    def restored(cls, stored: Items) -> Self:
        labels, diffusion = stored["labels"], stored["diffusion"]
        if diffusion:
            fields = {key: _coefficient(each) for key, each in diffusion.items() if key != "name"}
            diffusion = _DIFFUSIONS[diffusion["name"]](**fields)
        sizes = (stored["dim"], stored["components"], float(stored["T"]), stored["forward_time"])
        memory = None if stored.get("memory") is None else tuple(stored["memory"])
        return cls(*sizes, labels and tuple(labels), diffusion, memory)

    def __getstate__(self) -> Items:
        if not self._holds_code or isinstance(self.diffusion, bytes):
            return vars(replace(self))
        import cloudpickle

        try:
            return vars(replace(self, diffusion=cloudpickle.dumps(self.diffusion)))
        except Exception:  # a result pickles even if its problem does not
            return vars(replace(self, diffusion=None))


def _coefficient(stored: Any) -> Any:
    if isinstance(stored, dict):
        return Curve(floats(stored["times"]), floats(stored["values"]))
    return floats(stored)


def _plain_label(label: Any) -> int | str:
    return label if type(label) is int else str(label)
