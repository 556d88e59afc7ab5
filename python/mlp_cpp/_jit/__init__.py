"""Per-point Python functions, compiled by Numba into loops over a batch.

There are two routes. `trace` runs the function on symbols and `across` turns what it did into
loops across the points, which vectorise and need no array per point. What cannot be traced goes
to `pointwise`, which compiles the function as written.
"""

import functools
import importlib.util
import sys
import threading
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from .._builtins import Builtin, Nonlinearity, Terminal
from .._compiled import Compiled, is_pointer
from .._roles import Role, bind
from .._routine import Compilable, Routine

_compiling = threading.RLock()


class Jit(Compilable):
    """The result of `jit`. Calling it runs the Python function, on one point."""

    __wrapped__: Callable[..., Any]

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function, updated=())
        self._routines: dict[Role, Routine] = {}
        self._sources_sent: frozenset[str] = frozenset()

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.__wrapped__(*args, **kwargs)

    def __repr__(self) -> str:
        return f"jit({self.__wrapped__!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        function = self.__wrapped__
        # Pickle finds a function by its name, which `@jit` has given to this object.
        if isinstance(function, types.FunctionType) and self is getattr(
            sys.modules.get(function.__module__), function.__qualname__, None
        ):
            function.__qualname__ += ".__wrapped__"
        # Without the source, a worker could take the other route and round its sums differently.
        return jit, (function,), {"_sources_sent": self._sources()}

    def _sources(self) -> frozenset[str]:
        from .sources import sources_of

        return self._sources_sent | sources_of(self.__wrapped__)

    def _arguments(self, role: Role) -> tuple[str, ...]:
        return bind(self.__wrapped__, role).arguments

    def _routine(self, role: Role) -> Routine:
        from . import across, pointwise, scope  # these import Numba, which takes a second

        with _compiling:
            if role not in self._routines:
                function = self.__wrapped__
                binding = bind(function, role)
                scope.refuse_hazards(function, role.name)
                routine = across.routine(function, binding, role, self._sources())
                self._routines[role] = routine or pointwise.routine(function, binding, role)
            return self._routines[role]

    def _shape_at(self, role: Role, point: list[Any]) -> tuple[int, ...]:
        try:
            return tuple(np.shape(bind(self.__wrapped__, role).call(self.__wrapped__, point)))
        except Exception as error:
            error.add_note(f"Raised in {role.name}, at the start of the path.")
            raise


def jit(function: Callable[..., Any]) -> Jit:
    """Compile a function of one point with Numba, to run in batches without the GIL.

    It serves as g, f, an SDE's coefficient or Jacobian, or a partner sampler. Its arguments and
    result are those of a NumPy callback, less the first axis:

        mlp.jit(lambda x: 1 / (1 + np.max(x * x)))
        mlp.jit(lambda u: u - u**3)

    It is compiled when first used with a given role and dimension. The variables that it reads
    from outside are frozen then.
    """
    if isinstance(function, Jit):
        return function
    if is_pointer(function) or isinstance(function, Compiled | Builtin | Terminal | Nonlinearity):
        raise TypeError(f"{function!r:.80} is compiled already: give it to Problem without jit")
    if not callable(function):
        raise TypeError(f"jit takes a function, not {function!r:.80}")
    if importlib.util.find_spec("numba") is None:
        raise ModuleNotFoundError(
            "mlp.jit needs Numba: install the jit extra, mlp_cpp[jit], or run `pip install numba`",
            name="numba",
        )
    return Jit(getattr(function, "py_func", function))  # from numba.njit, which checks no index
