"""The equation to solve."""

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from .. import _core
from .._functions.builtins import Builtin, Nonlinearity, Terminal, as_builtin
from .._functions.callbacks import native_function, returns_matrices
from .._functions.roles import Role, system_shape
from .._values import coerce, labelling
from .._values.coerce import Array, Frozen
from .._values.labelling import Labels, Order, arranged, labels_of
from .diffusions import SDE, Brownian, Diffusion
from .partners import Normal, Partner, Sampled, Uniform, native_partner

_ROUNDING_ULPS = 8  # as the core has it


@dataclass(frozen=True, eq=False, repr=False)
class Problem(Frozen):
    """∂ₜu + ⟨μ, ∇u⟩ + ½ Tr(σσᵀ∇²u) + f(t, x, u, z) = 0 with u(T, ·) = g and z = σᵀ∇u.

    g is a `Terminal` member (for a system, one for each component), or a function from (n, dim)
    to (n,) or (n, components). f is a `Nonlinearity` member, None, or a function that names what
    it needs among t, x, u (or y), z, grad, x2 and u2.

    f sees u clipped to `u_bounds`, a pair (low, high) in which None leaves a side open, and z
    shortened to at most `z_bound`. If there is a `partner`, f is averaged over it. `x0` is the
    default point to solve at. `forward_time` is set by `from_initial_value`.

    Labelled inputs, such as Series, DataFrames and dicts, are aligned by label: see `labels`.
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
            dim=coerce.integer("dim", self.dim, low=1),
            T=coerce.real("T", self.T),
            g=tuple(self.g) if type(self.g) is list else self.g,
            x0=labelling.per_coordinate("x0", self.x0),
            components=coerce.integer("components", self.components, low=1),
            u_bounds=_bounds(self.u_bounds),
            z_bound=None if self.z_bound is None else coerce.real("z_bound", self.z_bound),
            partner=_partner(self.partner),
            forward_time=coerce.flag("forward_time", self.forward_time),
        )
        self._align()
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

    @property
    def labels(self) -> Order | None:
        """The coordinates' labels, in the order in which functions and gradients see them.

        It is the order of the first labelled input among the diffusion's arguments, `x0`, g's
        weights and the partner's arguments. None if there is none.
        """
        order: Order | None = vars(self)["_order"]
        return order

    def _shown(self) -> dict[str, Any]:
        return super()._shown() | ({"labels": self.labels} if self.labels else {})

    def _align(self) -> None:
        terminals = self.g if type(self.g) is tuple else (self.g,)
        weights = {
            f"g[{i}]'s weights" if terminals is self.g else "weights": each._weights()
            for i, each in enumerate(terminals)
            if isinstance(each, Builtin)
        }
        partner = {f"the partner's {name}": each for name, each in _arrays(self.partner).items()}
        given = {**_arrays(self.diffusion), "x0": self.x0, **weights, **partner}
        inputs = {
            name: labels_of(each) for name, each in given.items() if isinstance(each, np.ndarray)
        }
        order = labelling.common_order(inputs)
        self._set(_inputs=inputs, _order=order)
        if order is not None:
            g = [each._arranged(order) if isinstance(each, Builtin) else each for each in terminals]
            self._set(
                g=tuple(g) if terminals is self.g else g[0],
                diffusion=_arranged_part(self.diffusion, order),
                x0=arranged(self.x0, order),
                partner=_arranged_part(self.partner, order),
            )

    def _aligned_points(self, points: Array) -> Array:
        inputs: dict[str, Labels | None] = vars(self)["_inputs"]
        if points.ndim == 2:
            _refuse_transposed(labelling.axes_of(points), self.labels)
        points = labelling.along(points, -1)
        # x takes the place of x0, of which only the labels still matter.
        inputs = {name: each for name, each in inputs.items() if each or name != "x0"}
        order = labelling.common_order(inputs | {"x": labels_of(points)})
        return np.asarray(arranged(points, order))

    def _start(self, t: Any) -> float:
        """The time to solve at. One that is T but for rounding, like 0.1 + 0.2 for 0.3, is T."""
        time = coerce.real("t", t)
        if time == 0 < self.T:
            return time
        rounding = _ROUNDING_ULPS * math.ulp(max(abs(time), self.T))
        return self.T if abs(self.T - time) <= rounding < math.inf else time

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
            diffusion._native(self.dim, full_sigma, self.labels)
            if isinstance(diffusion, SDE)
            else diffusion._native(self.dim),
            coerce.flat("x0", self.x0, self.dim),
            self.components,
            low,
            high,
            math.inf if self.z_bound is None else self.z_bound,
            None if self.partner is None else native_partner(self.partner, self.dim, self.labels),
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


def _arrays(part: Frozen | None) -> dict[str, Array]:
    """Those of a diffusion or a partner, all of which run over the coordinates."""
    fields = {} if part is None else vars(part)
    return {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}


def _arranged_part(part: Any, order: Order) -> Any:
    given = _arrays(part).items()
    moved = {name: new for name, old in given if (new := arranged(old, order)) is not old}
    return replace(part, **moved) if moved else part


def _refuse_transposed(axes: labelling.Axes, order: Order | None) -> None:
    on_rows, on_columns = (
        bool(each and each.firm and set(each.names) == set(order or ())) for each in axes
    )
    if on_rows and not on_columns:
        raise ValueError(
            "x has the coordinates' labels on its rows, but each row is a point: give x.T, or put "
            "those labels on its columns"
        )


def _bounds(bounds: Any) -> tuple[float, float] | None:
    if bounds is None:
        return None
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise ValueError(f"u_bounds is {bounds!r}: give a pair (low, high)") from None
    return (
        -math.inf if low is None else coerce.real("u_bounds", low),
        math.inf if high is None else coerce.real("u_bounds", high),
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
    points = labelling.read("x", x, (0, 1, 2), f"a scalar, a ({dim},) or an (m, {dim}) array")
    if points.ndim and (problem.labels or labels_of(points)):
        points = problem._aligned_points(points)
    if points.ndim and points.shape[-1] != dim:
        raise ValueError(
            f"x has shape {points.shape} but dim is {dim}: give a scalar, ({dim},) for one point, "
            f"or (m, {dim}) for m points"
        )
    return points, points.shape[:-1]


def point_labels(x: Any) -> Labels | None:
    """The labels of the points themselves, if x is a table with an index."""
    axes = () if x is None else labelling.container_axes(x)
    return axes[0] if len(axes) == 2 else None
