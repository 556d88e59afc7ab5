"""Known values of u(0, x0) for `mlp_cpp.examples`. No solver reads them."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from decimal import Decimal
from enum import StrEnum
from typing import Any

from .. import examples
from .._stating.problem import Problem


class Kind(StrEnum):
    """How a value was obtained, from the strongest evidence to the weakest."""

    EXACT = "exact"  # a closed form or a one-dimensional integral
    DETERMINISTIC = "deterministic"  # a grid in one or two variables, at two resolutions
    MONTE_CARLO = "Monte Carlo"  # a long run of a separate code
    PUBLISHED = "published"


@dataclass(frozen=True)
class Known:
    """Numbers are kept as text, since their digits say how well they are known.

    `within` is two standard errors for a Monte Carlo value. `published` is the literature's figure,
    which may be wrong. A system has one entry for each `component`.
    """

    example: str
    dim: int
    digits: str
    kind: Kind
    _: KW_ONLY
    within: str | None = None
    published: str | None = None
    component: int | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)

    @property
    def value(self) -> float:
        return float(self.digits)

    @property
    def uncertainty(self) -> float:
        """`within`, or else one unit of the last digit. NaN for a value that is only published."""
        if self.kind is Kind.PUBLISHED:
            return math.nan
        return float(self.within or 10.0 ** int(Decimal(self.digits).as_tuple().exponent))

    def problem(self) -> Problem:
        problem: Problem = getattr(examples, self.example)(self.dim, **self.parameters)
        return problem

    def __str__(self) -> str:
        return f"{self.digits} ± {self.within}" if self.within else self.digits


_EXACT, _GRID, _SAMPLED, _PUBLISHED = Kind

KNOWN = (
    Known("allen_cahn", 1, "0.904820", _GRID),
    Known("allen_cahn", 100, "0.31747", _SAMPLED, within="0.00003"),
    Known("allen_cahn", 1, "0.967263", _GRID, parameters={"T": 2}),
    Known("allen_cahn", 1, "0.991534", _GRID, parameters={"T": 3}),
    Known("default_risk", 1, "97.7045", _GRID, published="97.705"),
    Known("default_risk", 100, "58.1116", _SAMPLED, within="0.0008", published="58.113"),
    Known(
        "default_risk",
        100,
        "57.2915",
        _SAMPLED,
        within="0.0008",
        published="57.30",
        parameters={"v_high": 50, "v_low": 70},
    ),
    Known("counterparty_risk", 1, "-0.88328", _GRID, published="-0.883"),
    Known("counterparty_risk", 100, "2.6224", _SAMPLED, within="0.0008", published="2.626"),
    Known("two_rates", 1, "7.15590", _GRID, published="7.156"),
    Known("two_rates", 100, "21.176", _SAMPLED, within="0.005", published="21.299"),
    Known("explicit", 1, "0.5000000", _EXACT),
    Known("explicit", 100, "0.5000000", _EXACT, published="0.5"),
    Known("allen_cahn_radial", 10, "0.2956956", _GRID),
    Known("allen_cahn_radial", 100, "0.03377557", _GRID),
    Known("allen_cahn_radial", 1000, "0.0033961", _GRID),
    Known(
        "allen_cahn_radial", 100, "0.0527814", _GRID, published="0.052802", parameters={"T": 0.3}
    ),
    Known("sine_gordon", 10, "0.3061930", _GRID),
    Known("sine_gordon", 100, "0.03378961", _GRID),
    Known("sine_gordon", 1000, "0.0033961", _GRID),
    Known("pde_system", 10, "0.4762050", _GRID, component=0),
    Known("pde_system", 10, "2.4572574", _GRID, component=1),
    Known("pde_system", 100, "0.2189480", _GRID, component=0),
    Known("pde_system", 100, "4.677535", _GRID, component=1),
    Known("pde_system", 1000, "0.14274", _GRID, component=0),
    Known("pde_system", 1000, "6.9553", _GRID, component=1),
    Known("semilinear_black_scholes", 10, "11.98725", _SAMPLED, within="0.00015"),
    Known("semilinear_black_scholes", 100, "14.68756", _SAMPLED, within="0.00015"),
    Known("semilinear_black_scholes", 1000, "17.0777", _PUBLISHED, published="17.0777"),
    Known("hjb", 100, "4.590162", _EXACT, published="4.5901"),
    Known("semilinear_heat", 10, "0.4695499", _GRID, published="0.47006"),
    Known("semilinear_heat", 100, "0.3166278", _GRID, published="0.31674"),
    Known("semilinear_heat", 1000, "0.287468", _GRID, published="0.28753"),
    Known("fisher_kpp_box", 1, "0.999081", _GRID),
    Known(
        "fisher_kpp_box",
        1,
        "0.82870",
        _GRID,
        parameters={"T": 0.5, "sigma": 1, "rate": 4, "x0": 0.4},
    ),
    Known("allen_cahn_nonlocal", 1, "0.982286", _GRID),
    # The closed form also counts the little mass that lies outside the partner's box.
    Known("replicator_mutator", 1, "1.758207", _EXACT, within="0.000003"),
    Known("replicator_mutator", 5, "16.80156", _EXACT, within="0.0001", published="16.70"),
    Known("replicator_mutator", 5, "12.959", _EXACT, published="12.39", parameters={"T": 1}),
    Known("lqg", 100, "4.492929", _EXACT),
    Known("lqg", 100, "4.013074", _EXACT, parameters={"lam": 40}),
    Known("lqg", 10, "1.915795", _EXACT, parameters={"lam": 3}),
    Known("lqg", 1, "-0.087354", _EXACT, parameters={"lam": 1}),
    Known("regulator", 20, "16.701127", _EXACT),
    Known("regulator", 20, "37.114927", _EXACT, parameters={"T": 3}),
    Known("double_well", 5, "1.612065", _GRID),
    Known("control_of_max", 20, "1.533018", _EXACT),
    Known("burgers", 20, "0.957916", _GRID),
    Known("burgers_wide", 50, "0.5000000", _EXACT),
    Known("wind", 10, "-0.007748", _GRID),
    Known("norm_of_z", 100, "0.797885", _EXACT),
    Known("takeoff", 100, "0.978376", _GRID),
    Known("blow_up", 50, "3.623080", _GRID),
    Known("front", 30, "0.421030", _GRID),
    Known("interface", 10, "0.419264", _GRID),
    Known("predator_prey", 60, "1.040761", _GRID, component=0),
    Known("predator_prey", 60, "0.324027", _GRID, component=1),
    Known("long_cva", 1, "-21.8885", _GRID),
    Known("penalty", 1, "4.328683", _GRID),
    Known("penalty", 1, "4.464822", _GRID, parameters={"n": 40}),
    Known("earnings", 1, "11.234432", _EXACT),
    Known("vasicek_bond", 10, "0.640208", _EXACT),
    Known("cir_bond", 1, "0.851478", _EXACT),
    Known("heston", 2, "13.084670", _EXACT),
    Known("heston", 2, "7.615747", _EXACT, parameters={"T": 1, "kappa": 2, "xi": 0.3, "rho": -0.7}),
    Known("heston_cva", 2, "3.045", _GRID),
    Known("merton_cva", 100, "4.139463", _GRID),
    Known("kou", 1, "9.14732", _EXACT),
    Known("asian", 1, "5.85386", _SAMPLED, within="0.00004"),
    Known("barrier", 1, "6.6316", _GRID),
    Known("autocallable", 1, "98.673", _GRID),
    Known("swap_cva", 1, "-2.9578", _GRID),
    Known("bermudan_put", 1, "4.47781", _GRID),
    Known("max_call", 2, "13.902", _PUBLISHED, published="13.902"),
    # These are the middles of published intervals.
    Known("max_call", 5, "26.156", _PUBLISHED, published="26.156"),
    Known("max_call", 50, "69.75", _PUBLISHED, published="69.75"),
)


def known_values(example: str, **parameters: Any) -> list[Known]:
    """One entry for each component of `examples.<example>(**parameters)`, or none."""
    signature = inspect.signature(getattr(examples, example))
    defaults = {name: each.default for name, each in signature.parameters.items()}
    return [
        known
        for known in KNOWN
        if known.example == example
        and {**defaults, "dim": known.dim, **known.parameters} == defaults | parameters
    ]
