"""The equation to solve."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from . import _coerce, _core
from ._builtins import Nonlinearity, Terminal, as_builtin
from ._callbacks import native_function, returns_matrices
from ._coerce import Array, Frozen
from ._diffusions import SDE, Brownian, Diffusion
from ._partners import Normal, Partner, Sampled, Uniform, native_partner
from ._roles import Role, system_shape


@dataclass(frozen=True, eq=False)
class Problem(Frozen):
    """∂ₜu + ⟨μ, ∇u⟩ + ½ Tr(σσᵀ∇²u) + f(t, x, u, z) = 0 with u(T, ·) = g and z = σᵀ∇u.

    g is a `Terminal` member (for a system, one for each component), or a function from (n, dim)
    to (n,) or (n, components). f is a `Nonlinearity` member, None, or a function that names what
    it needs among t, x, u (or y), z, grad, x2 and u2.

    f sees u clipped to `u_bounds`, a pair (low, high) in which None leaves a side open, and z
    shortened to at most `z_bound`. If there is a `partner`, f is averaged over it. `x0` is the
    default point to solve at. `forward_time` is set by `from_initial_value`.
    """

    dim: int
    T: float
    g: Any
    f: Any = None
    diffusion: Diffusion = field(default_factory=Brownian)
    _: KW_ONLY
    x0: Any = 0.0
    components: int = 1
    u_bounds: Any = None
    z_bound: float | None = None
    partner: Any = None
    forward_time: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.diffusion, Diffusion):
            raise TypeError(
                "diffusion must be a Brownian, GeometricBrownian, ReflectedBrownian or SDE object, "
                f"not {self.diffusion!r:.80}"
            )
        self._set(
            dim=_coerce.integer("dim", self.dim, low=1),
            T=_coerce.real("T", self.T),
            g=tuple(self.g) if type(self.g) is list else self.g,
            x0=_coerce.per_coordinate("x0", self.x0),
            components=_coerce.integer("components", self.components, low=1),
            u_bounds=_bounds(self.u_bounds),
            z_bound=None if self.z_bound is None else _coerce.real("z_bound", self.z_bound),
            partner=_partner(self.partner),
            forward_time=_coerce.flag("forward_time", self.forward_time),
        )
        # sigma is not called before a solve gives it a point, so its shape may still be unknown.
        full = self.diffusion.full if isinstance(self.diffusion, SDE) else False
        native = self._build(full)
        native.validate()
        self._set(_full=full, _built=None if full is None else native)

    @classmethod
    def from_initial_value(
        cls,
        dim: int,
        T: float,
        u0: Any,
        f: Any = None,
        diffusion: Diffusion | None = None,
        **options: Any,
    ) -> "Problem":
        """∂ₜu = ⟨μ, ∇u⟩ + ½ Tr(σσᵀ∇²u) + f with u(0, ·) = u0.

        f and an SDE's coefficients see this forward time. `solve(problem)` gives u(T, x), and
        `solve(problem, t=s)` gives u(T − s, x).
        """
        diffusion = Brownian() if diffusion is None else diffusion
        return cls(dim, T, u0, f, diffusion, forward_time=True, **options)

    def _role(self, name: str) -> Role:
        positional = ("x",) if name == "g" else None
        return Role(name, self.dim, self.components, system_shape(self.components), positional)

    def _has_full_sigma(self, t: float, x: Array) -> bool:
        """Whether the diffusion is an SDE with a matrix for sigma. (t, x) is a point to try."""
        if vars(self)["_full"] is None and isinstance(self.diffusion, SDE):
            role = self.diffusion._roles(self.dim, False)["sigma"]
            time = self.T - t if self.forward_time else t
            point = np.resize(x, self.dim)
            self._set(_full=returns_matrices(self.diffusion.sigma, role, time, point))
        return bool(vars(self)["_full"])

    def _native(self, t: float, x: Array) -> _core.Problem:
        if vars(self)["_built"] is None:
            self._set(_built=self._build(self._has_full_sigma(t, x)))
        native: _core.Problem = vars(self)["_built"]
        return native

    def _build(self, full_sigma: bool | None) -> _core.Problem:
        diffusion = self.diffusion
        low, high = self.u_bounds or (-math.inf, math.inf)
        return _core.Problem(
            self.dim,
            self.T,
            self._native_g(),
            None if self.f is None else self._native_function("f", Nonlinearity),
            diffusion._native(self.dim, full_sigma)
            if isinstance(diffusion, SDE)
            else diffusion._native(self.dim),
            _coerce.flat("x0", self.x0, self.dim),
            self.components,
            low,
            high,
            math.inf if self.z_bound is None else self.z_bound,
            None if self.partner is None else native_partner(self.partner, self.dim),
            self.forward_time,
        )

    def _native_g(self) -> Any:
        if type(self.g) is not tuple:
            return self._native_function("g", Terminal)
        builtins = [as_builtin("g", each, Terminal) for each in self.g]
        if not all(builtins):
            raise TypeError(
                "a list as g may hold only Terminal members: otherwise give one function that "
                "returns (n, components)"
            )
        return [builtin._native() for builtin in builtins if builtin]

    def _native_function(self, name: str, family: type[Terminal | Nonlinearity]) -> Any:
        function = getattr(self, name)
        builtin = as_builtin(name, function, family)
        return builtin._native() if builtin else native_function(function, self._role(name))


def _bounds(bounds: Any) -> tuple[float, float] | None:
    if bounds is None:
        return None
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise ValueError(f"u_bounds is {bounds!r}: give a pair (low, high)") from None
    return (
        -math.inf if low is None else _coerce.real("u_bounds", low),
        math.inf if high is None else _coerce.real("u_bounds", high),
    )


def _partner(partner: Any) -> Partner | None:
    if partner is None or isinstance(partner, Uniform | Normal | Sampled):
        return partner
    return Sampled(partner)


def points_of(problem: Problem, x: Any) -> tuple[Array, tuple[int, ...]]:
    """The points to solve at, and the leading shape of the answer: () or (m,)."""
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem, not {problem!r:.80}")
    if x is None:
        return np.asarray(problem.x0, dtype=np.float64), ()
    dim = problem.dim
    points = _coerce.array("x", x, (0, 1, 2), f"a scalar, a ({dim},) or an (m, {dim}) array")
    if points.ndim and points.shape[-1] != dim:
        raise ValueError(
            f"x has shape {points.shape} but dim is {dim}: give a scalar, ({dim},) for one point, "
            f"or (m, {dim}) for m points"
        )
    return points, points.shape[:-1]
