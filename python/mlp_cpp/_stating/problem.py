"""The equation to solve."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, get_args

import numpy as np

from .. import _core
from .._functions.builtins import Builtin, as_builtin
from .._functions.roles import Role, system_shape
from .._functions.slopes import slopes_role
from .._values import coerce, labelling
from .._values.coerce import Array
from .._values.labelling import Labels, Order, arranged, labels_of
from .diffusions import Brownian, Diffusion
from .part import COUNT, FLAG, PER_COORDINATE, REAL, Part, form
from .partners import Partner, Sampled


def _diffusion(name: str, diffusion: Any) -> Diffusion:
    if not isinstance(diffusion, Diffusion):
        *others, last = (kind.__name__ for kind in get_args(Diffusion))
        raise TypeError(
            f"{name} must be a {', '.join(others)} or {last} object, not {diffusion!r:.80}"
        )
    return diffusion


def _bounds(name: str, bounds: Any) -> tuple[float, float]:
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise ValueError(f"{name} is {bounds!r}: give a pair (low, high)") from None
    return (
        -math.inf if low is None else coerce.real(name, low),
        math.inf if high is None else coerce.real(name, high),
    )


_TERMINALS = form(lambda _, g: tuple(g) if type(g) is list else g)
_BOUNDS = form(_bounds, lambda _, bounds, dim: {"u_low": bounds[0], "u_high": bounds[1]})
_PARTNER = form(lambda _, partner: partner if isinstance(partner, Partner) else Sampled(partner))


@dataclass(frozen=True, eq=False, repr=False)
class Problem(Part):
    """∂ₜu + ⟨μ, ∇u⟩ + ½ Tr(σσᵀ∇²u) + f(t, x, u, z) = 0 with u(T, ·) = g and z = σᵀ∇u.

    g is a `Terminal` member (for a system, one for each component), or a function from (n, dim)
    to (n,) or (n, components). f is a `Nonlinearity` member, None, or a function that names what
    it needs among t, x, u (or y), z, grad, x2 and u2.

    f sees u clipped to `u_bounds`, a pair (low, high) in which None leaves a side open, and z
    shortened to at most `z_bound`. If there is a `partner`, f is averaged over it. `x0` is the
    default point to solve at. `forward_time` is set by `from_initial_value`.

    `f_slopes` is optional, and spares a guided solve the differences of f. It names any of f's
    arguments, and returns (∂f/∂u, ∂f/∂z) with shapes (n,) and (n, dim). For a system the first is
    (n, components, components), and the components share the second.

    Labelled inputs, such as Series, DataFrames and dicts, are aligned by label: see `labels`.
    """

    dim: int = field(metadata=COUNT)
    T: float = field(metadata=REAL)
    g: Any = field(metadata=_TERMINALS)
    f: Any = None
    diffusion: Diffusion = field(default_factory=Brownian, metadata=form(_diffusion))
    _: KW_ONLY
    x0: Any = field(default=0.0, metadata=PER_COORDINATE)
    components: int = field(default=1, metadata=COUNT)
    u_bounds: Any = field(default=None, metadata=_BOUNDS)
    z_bound: float | None = field(default=None, metadata=REAL)
    partner: Any = field(default=None, metadata=_PARTNER)
    forward_time: bool = field(default=False, metadata=FLAG)
    f_slopes: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._align()
        # No function is called before a solve gives it a point, so this may serve only as a check.
        native = _core.Problem(items := self._converted(self.dim, self.labels))
        native.validate()
        if self.diffusion._is_settled:
            self._set(_ready=(self.diffusion, native))
        else:
            self._set(_ready=None, _items=items)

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
            f"g[{i}]'s weights" if terminals is self.g else "weights": array
            for i, each in enumerate(terminals)
            if isinstance(each, Builtin) and (array := each._weights()) is not None
        }
        given = self.diffusion._arrays() | self._arrays() | weights
        if self.partner is not None:
            given |= {f"the partner's {key}": each for key, each in self.partner._arrays().items()}
        inputs = {name: labels_of(each) for name, each in given.items()}
        order = labelling.common_order(inputs)
        self._set(_inputs=inputs, _order=order)
        if order is not None:
            g = [each._arranged(order) if isinstance(each, Builtin) else each for each in terminals]
            self._set(
                g=tuple(g) if terminals is self.g else g[0],
                diffusion=self.diffusion._arranged(order),
                x0=arranged(self.x0, order),
                partner=self.partner and self.partner._arranged(order),
            )

    def _order_with(self, points: Labels | None) -> Order | None:
        """The order of the coordinates, once points with these labels replace x0."""
        given = vars(self)["_inputs"].items()
        inputs = {name: each for name, each in given if each or name != "x0"}
        return labelling.common_order(inputs | {"x": points})

    def _roles(self, dim: int) -> dict[str, Role]:
        output = system_shape(self.components)
        roles = {"g": Role("g", dim, self.components, output, ("x",))}
        if self.f is not None:
            roles["f"] = Role("f", dim, self.components, output, None)
        if self.f_slopes is not None:
            roles["f_slopes"] = slopes_role(dim, self.components)
        return roles

    def _converted_function(self, function: Any, role: Role, labels: Order | None) -> Any:
        if role.name == "g" and type(function) is tuple:
            builtins = [as_builtin("g", each) for each in function]
            if not all(builtins):
                raise TypeError(
                    "a list as g may hold only Terminal members: otherwise give one function that "
                    "returns (n, components)"
                )
            return [builtin._converted() for builtin in builtins if builtin]
        if builtin := as_builtin(role.name, function):
            return builtin._converted()
        return super()._converted_function(function, role, labels)

    def _settled(self, t: float, x: Array) -> tuple[Diffusion, _core.Problem]:
        """The diffusion with nothing left open, and the core's problem. (t, x) is there to try."""
        ready: tuple[Diffusion, _core.Problem] | None = vars(self)["_ready"]
        if ready is None:
            time = self.T - t if self.forward_time else t
            diffusion = self.diffusion._settled(time, np.resize(x, self.dim))
            converted = {"diffusion": diffusion._converted(self.dim, self.labels)}
            ready = diffusion, _core.Problem(vars(self)["_items"] | converted)
            self._set(_ready=ready)
        return ready
