"""A coefficient that changes with time."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from . import coerce, labelling
from .coerce import Array
from .text import brief


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """Piecewise constant: `values[i]` holds up to `times[i]`, and the last holds on.

    Each value is a scalar, or a row with an entry for each coordinate. A table's columns are
    aligned by label. The times are on the clock that a problem's functions see.
    """

    times: Any
    values: Any

    def __post_init__(self) -> None:
        times, values = _table(self.times, "values", self.values)
        vars(self).update(times=times, values=values)
        _core.validate_curve(self._converted())

    @classmethod
    def from_discount_factors(cls, times: ArrayLike, factors: ArrayLike) -> Self:
        """The forward rates that give these prices of zero-coupon bonds."""
        return cls._from_quotes(_core.forward_rates, times, "factors", factors)

    @classmethod
    def from_implied_volatilities(cls, times: ArrayLike, volatilities: ArrayLike) -> Self:
        """The forward volatilities that give these implied ones."""
        return cls._from_quotes(_core.forward_volatilities, times, "volatilities", volatilities)

    @classmethod
    def _from_quotes(cls, forwards: Any, times: Any, name: str, quotes: Any) -> Self:
        times, quotes = _table(times, name, quotes)
        values = np.reshape(forwards(times.tolist(), np.ravel(quotes).tolist()), quotes.shape)
        return cls(times, labelling.labelled(values, labelling.axes_of(quotes)))

    def __call__(self, t: ArrayLike) -> Any:
        """At any array of times. Rows add a last axis."""
        times = np.asarray(t)
        if times.dtype.kind not in "iuf":
            times = coerce.array("t", t, (times.ndim,), "an array")
        values = np.asarray(self.values)[np.searchsorted(self.times[:-1], times)]
        if np.isnan(times).any():
            raise ValueError("t holds nan: give times")
        return values if values.ndim else float(values)

    def _converted(self) -> dict[str, Any]:
        return {"times": self.times, "values": np.asarray(self.values)}

    def _shown(self) -> dict[str, Any]:
        return {"times": self.times, "values": self.values}

    def _key(self) -> tuple[Any, ...]:
        numbers = (self.times + 0.0).tobytes(), (np.asarray(self.values) + 0.0).tobytes()
        return *numbers, labelling.labels_of(self.values)

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Curve) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.times, self.values)

    def __repr__(self) -> str:
        return f"Curve(times={brief(self.times)}, values={brief(self.values)})"


def _is_another_order(index: labelling.Order, knots: Array) -> bool:
    return set(index) == set(knots.tolist()) and list(index) != knots.tolist()


def _table(times: Any, name: str, values: Any) -> tuple[Array, Array]:
    """Only the columns keep their labels."""
    knots = coerce.array("times", times, (1,), "a flat list")
    table = labelling.read(name, values, (1, 2), "a number or a row for each time")
    index = labelling.axes_of(table)[:1]
    if index and index[0] and index[0].firm and _is_another_order(index[0].names, knots):
        raise ValueError(f"{name} is indexed by the times, but in another order: sort it by them")
    if len(table) != len(knots):
        hint = ", as its transpose does" if table.shape[-1] == len(knots) else ""
        raise ValueError(
            f"{name} has shape {table.shape} for {len(knots)} times: give a number or a row for "
            f"each time{hint}"
        )
    return knots, labelling.along(table, 1) if table.ndim == 2 else np.asarray(table)
