"""The pair that `f_slopes` returns, as the one row for each point that the core takes."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._values.coerce import Array
from .roles import Role, system_shape


def slopes_role(f: Role) -> Role:
    return replace(f, name="f_slopes", output=(f.components**2 + f.z_size,))


def joined_slopes(pair: Any, n: int, role: Role) -> Array:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypeError(
            f"f_slopes returned {pair!r:.60}: return a pair (∂f/∂u, ∂f/∂z), with None or 0 for "
            "what f does not read"
        )
    in_u = _broadcast(pair[0], "∂f/∂u", (n, *system_shape(role.components) * 2))
    in_z = _broadcast(pair[1], "∂f/∂z", (n, role.z_size))
    return np.concatenate([in_u.reshape(n, -1), in_z], axis=1)


def _broadcast(slope: Any, name: str, shape: tuple[int, ...]) -> Array:
    given = np.asarray(0.0 if slope is None else slope, float)
    if given.shape not in (shape, shape[1:], ()):
        wanted = str(("n", *shape[1:])).replace("'", "")
        raise ValueError(
            f"f_slopes returned {name} of shape {given.shape} for n = {shape[0]} points: return "
            f"{wanted}, or a constant"
        )
    return np.broadcast_to(given, shape)
