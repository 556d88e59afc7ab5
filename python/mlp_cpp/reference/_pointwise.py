"""A problem's functions, built in or the user's, as checked functions of one point."""

import inspect
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._errors import NonFiniteError
from .._functions.builtins import Builtin, Nonlinearity, as_builtin
from .._functions.callbacks import Callback
from .._functions.roles import F_ARGUMENTS, Role
from .._stating.diffusions import Heston
from .._stating.problem import Problem
from .._values.coerce import Array
from .._values.curve import Curve
from ._coefficient import Coefficient
from ._formulas import FORMULAS


class Pointwise(ABC):
    """Called by keyword, with at least the `arguments` that it reads. `t` is the solver's time."""

    def __init__(self, problem: Problem, name: str, arguments: tuple[str, ...]) -> None:
        self._problem = problem
        self._name = name
        self.arguments = arguments

    def __call__(self, **known: Any) -> Array:
        given = {name: known[name] for name in self.arguments}
        if "t" in given and self._problem.forward_time:
            given["t"] = self._problem.T - given["t"]
        result = np.array(self._evaluate(given), dtype=np.float64)
        if not np.isfinite(result).all():
            point = ", ".join(f"{name} = {value}" for name, value in given.items())
            raise NonFiniteError(
                f"{self._name} returned NaN or infinity at {point}. Check its domain; if the "
                "solution blows up, shorten T or set u_bounds"
            )
        return result

    @abstractmethod
    def _evaluate(self, given: dict[str, Any]) -> Any: ...


class Formula(Pointwise):
    def __init__(self, problem: Problem, name: str, builtin: Builtin) -> None:
        self._formula = FORMULAS[builtin.kind]
        self._parameters = dict(builtin.parameters)
        self._assets = problem.dim // 2 if isinstance(problem.diffusion, Heston) else problem.dim
        self._curves = {
            key: Coefficient.of(problem, value, 1)
            for key, value in builtin.parameters
            if isinstance(value, Curve)
        }
        if builtin.kind is Nonlinearity.TWO_RATES:
            mu = vars(problem.diffusion)["mu"]
            self._curves["mu"] = Coefficient.of(problem, mu, self._assets)
        named = inspect.signature(self._formula).parameters
        super().__init__(problem, name, tuple(each for each in named if each in F_ARGUMENTS))

    def __call__(self, **known: Any) -> Array:
        self._parameters |= {key: curve.at(known["t"]) for key, curve in self._curves.items()}
        if "basket" in self._parameters:
            known["x"] = known["x"][: self._assets]
        return super().__call__(**known)

    def _evaluate(self, given: dict[str, Any]) -> Any:
        with np.errstate(all="ignore"):  # the result is checked instead
            return self._formula(**given, **self._parameters)


class UserFunction(Pointwise):
    """A vectorised function, given batches of one."""

    def __init__(self, problem: Problem, function: Any, role: Role) -> None:
        self._callback = Callback(function, role, problem.labels)
        self._role = role
        super().__init__(problem, role.name, self._callback.arguments)
        self._first: list[Array] | None = None
        self._unvaried = set(range(len(self.arguments)))

    def _evaluate(self, given: dict[str, Any]) -> Any:
        # Copies, since a function may write to its arguments.
        batch = [
            np.array(value, dtype=np.float64).reshape(1, *self._role.shape_of(name))
            for name, value in given.items()
        ]
        self._check_vectorised(batch)
        return np.broadcast_to(self._callback(1, batch), (1, *self._role.output))[0]

    def _check_vectorised(self, batch: list[Array]) -> None:
        """Mixing points cannot show in a batch of one, so a larger one is also tried."""
        if self._first is None:
            self._first = [value.copy() for value in batch]
        varied = {i for i in self._unvaried if (batch[i] != self._first[i]).any()}
        if varied:
            pairs = zip(self._first, batch, strict=True)
            self._callback(4, [np.concatenate(pair).repeat(2, axis=0) for pair in pairs])
            self._unvaried -= varied


def pointwise(problem: Problem, function: Any, role: Role) -> Pointwise:
    if builtin := as_builtin(role.name, function):
        return Formula(problem, role.name, builtin)
    return UserFunction(problem, function, role)


def reads_gradient(problem: Problem) -> bool:
    """Whether f names z or grad."""
    if problem.f is None:
        return False
    f = pointwise(problem, problem.f, problem._roles(problem.dim)["f"])
    return "z" in f.arguments or "grad" in f.arguments
