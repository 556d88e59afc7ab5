"""Per-point Python functions, compiled by Numba into loops over a batch.

There are two routes. `trace` runs the function on symbols and `across` turns what it did into
loops across the points, which vectorise and need no array per point. What cannot be traced goes
to `pointwise`, which compiles the function as written. `routes` takes the first that `check` finds
to agree with the interpreter. All of them work on one `frozen` copy of the function.
"""

import functools
import importlib.util
import sys
import threading
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from ..builtins import Builtin, Nonlinearity, Terminal
from ..compiled import Compiled, is_pointer
from ..roles import Role, bind
from ..routine import Compilable, Routine

_compiling = threading.RLock()
_Use = tuple[str, int, int]  # a role's name, dim and components: sigma's shape is found later


class Jit(Compilable):
    """The result of `jit`. Calling it runs the Python function, on one point."""

    __wrapped__: Callable[..., Any]

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function, updated=())
        self._routines: dict[Role, Routine] = {}
        self._copies: dict[_Use, Any] = {}
        self._copies_sent: dict[_Use, tuple[str, bytes]] = {}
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
        from .frozen import packed

        with _compiling:
            copies = {use: each for use, copy in self._copies.items() if (each := packed(copy))}
            # Without the source, a worker could take another route and round its sums differently.
            sources = self._sources(function, *self._copies.values())
        state = {"_sources_sent": sources, "_copies_sent": copies | self._copies_sent}
        return jit, (function,), state

    def _sources(self, *functions: Any) -> frozenset[str]:
        from .sources import sources_of

        return self._sources_sent.union(*map(sources_of, functions))

    def _frozen(self, role: Role) -> Any:
        """The function as it was when first given this role."""
        from .frozen import frozen, unpacked  # these import Numba, which takes a second

        use = (role.name, role.dim, role.components)
        with _compiling:
            if use not in self._copies:
                sent = self._copies_sent.get(use)
                self._copies[use] = unpacked(*sent) if sent else frozen(self.__wrapped__)
            return self._copies[use]

    def _arguments(self, role: Role) -> tuple[str, ...]:
        arguments = bind(self.__wrapped__, role).arguments
        self._frozen(role)  # an SDE's coefficient may not be compiled until the first solve
        return arguments

    def _routine(self, role: Role) -> Routine:
        from . import routes
        from .plain import Plain

        with _compiling:
            if role not in self._routines:
                binding, function = bind(self.__wrapped__, role), self._frozen(role)
                plain = Plain(function, binding, role)
                self._routines[role] = routes.routine(plain, self._sources(function))
            return self._routines[role]

    def _shape_at(self, role: Role, point: list[Any]) -> tuple[int, ...]:
        try:
            return tuple(np.shape(bind(self.__wrapped__, role).call(self._frozen(role), point)))
        except Exception as error:
            error.add_note(f"Raised in {role.name}, at the start of the path.")
            raise


def jit(function: Callable[..., Any]) -> Jit:
    """Compile a function of one point with Numba, to run in batches without the GIL.

    It serves wherever a NumPy callback does. Its arguments and result are that callback's, less the
    first axis:

        mlp.jit(lambda x: 1 / (1 + np.max(x * x)))
        mlp.jit(lambda u: u - u**3)

    All that it reads from outside is frozen when a `Problem` first gives it a role and a
    dimension. The compiled code is checked against the interpreter, before and during a solve.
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
