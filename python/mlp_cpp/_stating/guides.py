"""Rough solutions, which the solver corrects."""

from collections.abc import Callable
from typing import Any, Self

from .. import _core
from .._functions.callbacks import native_function
from .._functions.roles import GUIDE_GRAD, GUIDE_U, Role, bind, system_shape
from .part import Items
from .problem import Problem

KINDS = ("time", "learned")
_OWN = "your own"  # stands in a saved file for functions, which no file holds


class Guide:
    """A rough solution û(t, x). The solver corrects it, as far as the paths that it steers go.

    `u(t, x)` takes (n,) and (n, dim), and returns (n,), or (n, components) for a system. `grad`
    takes the same and returns ∇û, of shape (n, dim) or (n, components, dim). Without it, `u` is
    differenced, at dim + 1 calls for each point.

    The solver's own guides come from `Result.guide`, and may be given to `Adaptive` again.
    """

    _functions: dict[str, Callable[..., Any]]
    _fit: Items | None

    def __init__(self, u: Callable[..., Any], grad: Callable[..., Any] | None = None) -> None:
        functions = {GUIDE_U: u} | ({} if grad is None else {GUIDE_GRAD: grad})
        for name, function in functions.items():
            if not callable(function) and not hasattr(function, "_routine"):
                bind(function, Role(name, 1, 1, (), ("t", "x")))
        vars(self).update(_functions=functions, _fit=None)

    @classmethod
    def _restored(cls, stored: Items | str) -> Self:
        guide = cls.__new__(cls)
        if not isinstance(stored, dict) and stored != _OWN:
            raise ValueError(f"{stored!r:.40} is no guide")
        vars(guide).update(_functions={}, _fit=stored if isinstance(stored, dict) else None)
        return guide

    def _stored(self) -> Items | str:
        return self._fit or _OWN

    @property
    def kind(self) -> str:
        """ "time" or "learned" if the solver made it, and else "user"."""
        return KINDS[self._fit["network"] is not None] if self._fit else "user"

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Guide cannot be changed: make another")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Guide) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(self.kind)

    def __repr__(self) -> str:
        if self._fit:
            return f"<{self.kind} Guide, dim {self._fit['dim']}>"
        given = ", ".join(f"{each!r:.60}" for each in self._functions.values())
        return f"Guide({given or '...'})"

    def _roles(self, problem: Problem) -> list[tuple[Any, Role]]:
        system = system_shape(problem.components)
        shapes = {GUIDE_U: system, GUIDE_GRAD: (*system, problem.dim)}
        return [
            (function, Role(name, problem.dim, problem.components, shapes[name], ("t", "x")))
            for name, function in self._functions.items()
        ]

    def _native(self, problem: Problem) -> _core.Guide:
        """Of a user's own."""
        if not self._functions:
            raise ValueError(
                "this guide was your own, and a saved file holds none of its code: give "
                "Adaptive(guide=Guide(...)) again"
            )
        fields = {GUIDE_U: "u", GUIDE_GRAD: "grad"}
        return _core.Guide(
            {
                fields[role.name]: native_function(function, role, problem.labels)
                for function, role in self._roles(problem)
            }
        )
