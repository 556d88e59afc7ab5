"""Paths of the forward process, and a guide along them."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._errors import ConvergenceWarning
from .._functions.roles import system_shape
from .._stating import reading
from .._stating.guides import Guide
from .._stating.problem import Problem
from .._stating.query import Query
from .._values import coerce
from .._values.coerce import Array


@dataclass(frozen=True, eq=False, repr=False)
class Paths:
    """`x` is (n, len(t), dim). `u` and `z` are the guide's along it, and so are not checked values.

    `control` is ∂f/∂z, for controlled paths, whose added drift is σ times that. `rng=paths.seed`
    replays them.

    With events, all is as it stands after those of its time. `m` is the memory, `alive` is false
    once a path has ended, and `cash` is what was paid since the time before, undiscounted and
    without g. A path that has ended stays where it is, and its u is 0. `exercise_time` is (n,), and
    infinite for none. Without a guide, there is no exercise before T.
    """

    t: Array
    x: Array
    u: Array | None
    z: Array | None
    control: Array | None
    seed: int
    m: Array | None = None
    alive: NDArray[np.bool_] | None = None
    cash: Array | None = None
    exercise_time: Array | None = None

    def __repr__(self) -> str:
        n, times, dim = self.x.shape
        names = ("x", "u", "z", "control", "m", "alive", "cash", "exercise_time")
        held = ", ".join(name for name in names if getattr(self, name) is not None)
        return f"<{n:,} Paths at {times:,} times, dim {dim}: {held}>"


def simulate(
    problem: Problem,
    times: ArrayLike,
    n: int,
    *,
    x: ArrayLike | None = None,
    t: float = 0.0,
    m: ArrayLike | None = None,
    guide: Guide | None = None,
    controlled: bool = False,
    steps: int | None = None,
    rng: coerce.Seed = None,
    threads: int | None = None,
) -> Paths:
    """n independent paths of the problem's diffusion, with its jumps and its events.

    Args:
        problem: The equation.
        times: At which to record them, in order, from t to `problem.T`.
        n: The number of paths.
        x, t, m: Where, when and with what memory they start, as for `solve`: for all, or for each.
        guide: Gives u and z along them, and decides on early exercise.
        controlled: Add the drift σ ∂f/∂z, taken at the guide. That is the optimal policy.
        steps: From t to T, for an `SDE`, `Heston` or a controlled path. The default is 100 or more.
        rng, threads: As for `solve`. A path depends on neither n nor the threads.

    A request that would not fit in memory raises a ValueError before anything is simulated.
    """
    query = Query(problem, x, t, m)
    if guide is not None:
        if not isinstance(guide, Guide):
            raise TypeError(
                f"guide must be a Guide, not {guide!r:.80}: give learn(problem), result.guide, or "
                "Guide(u) for a function of (t, x)"
            )
        guide._require_order(problem)
    if isinstance(times, int | np.integer) and times > problem.T:
        raise ValueError(f"times is {times}, after T: for a grid, give np.linspace(0, T, {times})")
    options = query.place | {
        "times": coerce.array("times", times, (0, 1), "a flat list"),
        "n": (n := coerce.integer("n", n, low=1, high=2**63)),
        "guide": guide and guide._native(problem),
        "controlled": coerce.flag("controlled", controlled),
        "steps": None if steps is None else coerce.integer("steps", steps, low=1),
        "seed": coerce.seed(rng),
        "host": reading.host(threads),
    }
    raw = _core.simulate(query.native, options)
    if raw["doubt"]:
        warnings.warn(raw["doubt"], ConvergenceWarning, stacklevel=2)
    if guide is not None and guide.kind == "time":
        reading.warn_of_time_guide(stacklevel=2)
    else:
        reading.warn_if_outside(raw["distance"], stacklevel=2)
    system, noises = system_shape(problem.components), problem._noises
    shapes = {"x": (problem.dim,), "u": system, "z": (*system, noises), "control": (noises,)}
    shapes |= {"m": problem._memory or (), "alive": (), "cash": system}
    arrays = {
        name: raw[name].reshape(n, len(raw["t"]), *shape) if raw[name].size else None
        for name, shape in shapes.items()
    }
    if arrays["alive"] is not None:
        arrays |= {"alive": arrays["alive"] != 0, "exercise_time": raw["exercise_time"]}
    return Paths(raw["t"], seed=raw["seed"], **arrays)  # type: ignore[arg-type]
