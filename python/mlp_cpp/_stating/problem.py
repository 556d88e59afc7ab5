"""The equation to solve."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, get_args

import numpy as np

from .. import _core
from .._functions.builtins import Terminal, native_amount, weights_in, with_weights_in
from .._functions.callbacks import native_function
from .._functions.roles import Role, system_shape
from .._functions.slopes import slopes_role
from .._values import coerce, labelling, pairing
from .._values.coerce import Array
from .._values.labelling import Labels, Order, arranged, labels_of
from .diffusions import Brownian, Diffusion, Heston
from .events import Event, tidy_events
from .jumps import AnyJumps
from .part import COUNT, FLAG, PER_COORDINATE, REAL, Items, Part, form
from .partners import Partner, Sampled


def _diffusion(name: str, diffusion: Any) -> Diffusion:
    if not isinstance(diffusion, Diffusion):
        *others, last = (kind.__name__ for kind in get_args(Diffusion))
        raise TypeError(
            f"{name} must be a {', '.join(others)} or {last} object, not {diffusion!r:.80}"
            + ". Give that as jumps=, beside a diffusion" * isinstance(diffusion, AnyJumps)
        )
    return diffusion


def _jumps(name: str, jumps: Any) -> AnyJumps:
    if not isinstance(jumps, AnyJumps):
        raise TypeError(
            f"{name} must be one MertonJumps, KouJumps or Jumps object, not {jumps!r:.80}"
        )
    return jumps


def _bounds(name: str, bounds: Any) -> tuple[float, float]:
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise ValueError(f"{name} is {bounds!r}: give a pair (low, high)") from None
    return (
        -math.inf if low is None else coerce.real(name, low),
        math.inf if high is None else coerce.real(name, high),
    )


def _memory(name: str, given: Any) -> float | Array:
    memory = labelling.read(name, given, (0, 1), "a scalar or a (k,) array")
    return memory if memory.ndim else float(memory)


def _inputs_of(owner: str, part: Part | None) -> dict[str, Labels | None]:
    arrays = part._arrays() if part else {}
    return {f"{owner} {name}": labels_of(each) for name, each in arrays.items()}


_TERMINALS = form(lambda _, g: tuple(g) if type(g) is list else g)
_BOUNDS = form(_bounds, lambda _, bounds, dim: {"u_low": bounds[0], "u_high": bounds[1]})
_EVENTS = form(tidy_events, lambda *_: {})  # they are converted beside g
_MEMORY = form(_memory, lambda name, m0, _: {name: np.ravel(m0).tolist()})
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

    `jumps` adds those to the diffusion, and their integral term to the equation.

    `events` lists what happens on a contract's dates: see `Fixing`, `Move`, `Cashflow`, `KnockOut`
    and `Exercise`. g may then be a number. With `m0`, a scalar or (k,), paths carry a memory m of
    shape (n,) or (n, k), which g, f and the events may name.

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
    jumps: AnyJumps | None = field(default=None, metadata=form(_jumps))
    events: Any = field(default=(), metadata=_EVENTS)
    m0: Any = field(default=None, metadata=_MEMORY)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.events and isinstance(self.g, int | float):
            constant = Terminal.CONSTANT(value=self.g)
            self._set(g=constant if self.components == 1 else (constant,) * self.components)
        self._align()
        self._set(_ready=None, _process=self.diffusion)
        # No function is called before a solve gives it a point, so this may serve only as a check.
        native = _core.Problem(self._converted(self.dim, self.labels))
        native.validate()
        if self.diffusion._is_settled:
            self._set(_ready=(self.diffusion, native))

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
        weights, and the arguments of the partner and the jumps. None if there is none.
        Under Heston, a variance that has no label of its own is "<asset> variance".
        """
        order: Order | None = vars(self)["_order"]
        return order

    def _shown(self) -> dict[str, Any]:
        shown = super()._shown() | ({"labels": self.labels} if self.labels else {})
        if not self.events and self.m0 is None:
            del shown["events"], shown["m0"]
        return shown

    def _arrays(self) -> dict[str, Array]:
        return {name: each for name, each in super()._arrays().items() if name != "m0"}

    def _align(self) -> None:
        weights = weights_in("g", self.g)
        for index, event in enumerate(self.events):
            for name, amount in event._amounts().items():
                weights |= weights_in(f"events[{index}].{name}", amount)
        paired = isinstance(self.diffusion, Heston)
        self._set(x0=pairing.distinct(self.x0) if paired else self.x0)
        given = self.diffusion._arrays() | self._arrays() | weights
        inputs = {name: labels_of(each) for name, each in given.items()}
        of_jumps = _inputs_of("the jumps'", self.jumps)
        assets, inputs = pairing.over_coordinates(inputs | of_jumps) if paired else (None, inputs)
        inputs |= _inputs_of("the partner's", self.partner) | ({} if paired else of_jumps)
        order = labelling.common_order(inputs)
        self._set(_inputs=inputs, _order=order)
        if order is not None:
            assets = assets or order
            self._set(
                g=with_weights_in(assets, self.g),
                events=tuple(event._weighted_in(assets) for event in self.events),
                diffusion=self.diffusion._arranged(assets),
                jumps=self.jumps and self.jumps._arranged(assets),
                x0=arranged(self.x0, order),
                partner=self.partner and self.partner._arranged(order),
            )

    def _order_with(self, points: Labels | None) -> Order | None:
        """The order of the coordinates, once points with these labels replace x0."""
        given = vars(self)["_inputs"].items()
        inputs = {name: each for name, each in given if each or name != "x0"}
        return labelling.common_order(inputs | {"x": points})

    @property
    def _noises(self) -> int:
        """The entries of z. An SDE's are known once it has settled."""
        return int(vars(self)["_process"]._noises(self.dim))

    @property
    def _memory(self) -> tuple[int, ...] | None:
        """The shape of m at one point."""
        return None if self.m0 is None else np.shape(self.m0)

    def _event_roles(self) -> list[tuple[Event, dict[str, Role]]]:
        if not self.events:
            return []
        g = self._roles(self.dim)["g"]
        return [(event, event._roles_beside(g, i)) for i, event in enumerate(self.events)]

    def _converted(self, dim: int = 0, labels: Order | None = None) -> Items:
        events = [event._native(roles, labels) for event, roles in self._event_roles()]
        return super()._converted(dim, labels) | {"events": events}

    def _roles(self, dim: int) -> dict[str, Role]:
        output = system_shape(self.components)
        roles = {"g": Role("g", dim, self.components, output, ("x",), memory=self._memory)}
        f = Role("f", dim, self.components, output, None, noises=self._noises, memory=self._memory)
        if self.f is not None:
            roles["f"] = f
        if self.f_slopes is not None:
            roles["f_slopes"] = slopes_role(f)
        return roles

    def _converted_function(self, function: Any, role: Role, labels: Order | None) -> Any:
        if (builtin := native_amount(function, role)) is not None:
            return builtin
        provisional = role.name != "g" and not vars(self)["_process"]._is_settled
        return native_function(function, role, labels, provisional=provisional)

    def _settled(self, t: float, x: Array) -> tuple[Diffusion, _core.Problem]:
        """The diffusion with nothing left open, and the core's problem. (t, x) is there to try."""
        ready: tuple[Diffusion, _core.Problem] | None = vars(self)["_ready"]
        if ready is None:
            time = self.T - t if self.forward_time else t
            diffusion = self.diffusion._settled(time, np.resize(x, self.dim))
            self._set(_process=diffusion)
            converted = {"diffusion": diffusion._converted(self.dim, self.labels)}
            ready = diffusion, _core.Problem(self._converted(self.dim, self.labels) | converted)
            self._set(_ready=ready)
        return ready
