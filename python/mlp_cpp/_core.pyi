"""The extension built from cpp/bindings. Constructors take their struct's fields in order."""

from collections.abc import Callable, Sequence
from contextvars import Context
from typing import Any, ClassVar, Self, TypeAlias

from numpy.typing import ArrayLike, NDArray

_Numbers: TypeAlias = Sequence[float]

version: str
stream_version: int

class Error(RuntimeError): ...

def available_memory() -> float: ...

class _Enum:
    __members__: ClassVar[dict[str, Self]]
    @property
    def name(self) -> str: ...

# function.cpp

class Argument(_Enum): ...

class Function:
    ignores_t: bool

def numpy_function(arguments: Sequence[Argument], fill: Callable[..., None], /) -> Function: ...
def pointer_function(
    arguments: Sequence[Argument],
    address: int,
    data: int,
    by_item: bool,
    mend: Callable[..., None],
    /,
) -> Function: ...

class Watch: ...

def watched_function(
    function: Function, watch: Watch, check: Callable[..., None], /
) -> Function: ...

# problem.cpp

class Basket(_Enum): ...
class Terminal(_Enum): ...
class Nonlinearity(_Enum): ...

class BuiltinTerminal:
    def __init__(
        self, kind: Terminal, parameters: _Numbers, basket: Basket, weights: _Numbers, /
    ) -> None: ...

class BuiltinNonlinearity:
    def __init__(self, kind: Nonlinearity, parameters: _Numbers, /) -> None: ...

class Brownian:
    def __init__(
        self, sigma: _Numbers, mu: _Numbers, corr: _Numbers, matrix: _Numbers, /
    ) -> None: ...

class GeometricBrownian:
    def __init__(self, sigma: _Numbers, mu: _Numbers, corr: _Numbers, /) -> None: ...

class ReflectedBrownian:
    def __init__(self, sigma: _Numbers, low: _Numbers, high: _Numbers, /) -> None: ...

class SDE:
    def __init__(
        self,
        mu: Function,
        sigma: Function,
        full: bool,
        steps: int,
        mu_jacobian: Function,
        sigma_jacobian: Function,
        times: Sequence[float],
        /,
    ) -> None: ...

class Uniform:
    def __init__(self, low: _Numbers, high: _Numbers, /) -> None: ...

class Normal:
    def __init__(self, std: _Numbers, /) -> None: ...

class Partner:
    def __init__(self, law: Uniform | Normal | Function, samples: int, /) -> None: ...

class Problem:
    def __init__(
        self,
        dim: int,
        T: float,
        g: BuiltinTerminal | Sequence[BuiltinTerminal] | Function,
        f: BuiltinNonlinearity | Function | None,
        diffusion: Brownian | GeometricBrownian | ReflectedBrownian | SDE,
        x0: _Numbers,
        components: int,
        u_low: float,
        u_high: float,
        z_bound: float,
        partner: Partner | None,
        forward_time: bool,
        /,
    ) -> None: ...
    def validate(self) -> None: ...

class GaussLegendre:
    def __init__(self, n: int, M: int | None, Q: int | None, /) -> None: ...

class RandomTime:
    def __init__(self, n: int, M: int | None, /) -> None: ...

class Quadrature:
    def __init__(self, nodes: _Numbers, weights: _Numbers, /) -> None: ...
    @staticmethod
    def gauss_legendre(count: int, /) -> Quadrature: ...
    @property
    def nodes(self) -> list[float]: ...
    @property
    def weights(self) -> list[float]: ...

class Schedule:
    def __init__(
        self,
        terminal_samples: Sequence[int],
        samples: Sequence[int],
        quadrature: Sequence[Quadrature],
        steps: Sequence[int],
        /,
    ) -> None: ...
    @staticmethod
    def from_rho(rho: int, /) -> Schedule: ...
    @property
    def terminal_samples(self) -> list[int]: ...
    @property
    def samples(self) -> list[int]: ...
    @property
    def quadrature(self) -> list[Quadrature]: ...

class Adaptive:
    def __init__(
        self,
        M: int | None,
        M1: int | None,
        shift: float | None,
        start: _Numbers,
        mirror: bool | None,
        steps: int | None,
        min_levels: int,
        max_levels: int,
        /,
    ) -> None: ...

_Method: TypeAlias = Adaptive | GaussLegendre | RandomTime | Schedule

def validate_method(method: _Method, /) -> None: ...

# blocks.cpp

class _Record:
    def to_dict(self) -> dict[str, Any]: ...
    @classmethod
    def from_dict(cls, items: dict[str, Any], /) -> Self: ...

class Tuning(_Record): ...
class Moments(_Record): ...

class Block(_Record):
    @property
    def work(self) -> float: ...

class State(_Record):
    @property
    def tuning(self) -> Tuning | None: ...

class BlockQueue:
    def tuning(self) -> Tuning: ...
    def work(self) -> float: ...
    def next(self) -> Block | None: ...
    def absorb(self, block: Block, moments: Moments, /) -> None: ...
    def poll(self) -> None: ...

# recorder.cpp

class Recorder:
    def __init__(self, problem: Problem, /) -> None: ...
    def problem(self) -> Problem: ...
    def forms(self) -> dict[str, tuple[list[Argument], list[int]]]: ...
    def take(self, name: str, /) -> NDArray[Any]: ...
    def repeat(self, name: str, rows: ArrayLike, /) -> NDArray[Any]: ...

# solve.cpp

class Options:
    component_atol: Sequence[float]
    component_rtol: Sequence[float]
    resume: State | None
    def __init__(
        self,
        x: ArrayLike,
        t: float,
        method: _Method,
        runs: int,
        atol: float | None,
        rtol: float | None,
        gradient: bool,
        seed: int,
        threads: int | None,
        max_time: float | None,
        /,
    ) -> None: ...
    def set_progress(self, report: Callable[..., bool], /) -> None: ...
    def set_cancelled(self, cancelled: Callable[[], bool], /) -> None: ...
    def set_executor(self, run_round: Callable[[BlockQueue], None], /) -> None: ...
    def share_context(self, context: Context, /) -> None: ...

class Solver:
    def __init__(self, problem: Problem, options: Options, /) -> None: ...
    def run(self) -> tuple[Any, ...]: ...
    def partial(self) -> tuple[Any, ...]: ...
    def evaluate(self, tuning: Tuning, blocks: Sequence[Block], /) -> list[Moments]: ...

def predict_cost(problem: Problem, options: Options, /) -> tuple[float, float, float]: ...
def default_steps(problem: Problem, options: Options, /) -> int: ...
def info() -> tuple[str, str, list[str], bool, int]: ...
