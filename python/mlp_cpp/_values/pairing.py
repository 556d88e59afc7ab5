"""Labels of points that hold a price for each asset, and then a variance for each."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from . import labelling
from .labelling import Labels, Order


def _variance_of(asset: Hashable) -> str:
    return f"{asset} variance"


def is_paired(order: Order | None) -> bool:
    half = len(order or ()) // 2
    return bool(order and order[half:] == tuple(map(_variance_of, order[:half])))


def distinct(points: Any) -> Any:
    """Prices first, where the labels tell them from variances.

    An asset's label that comes a second time becomes "<asset> variance".
    """
    labels = labelling.labels_of(points)
    if not labels:
        return points
    seen: dict[Hashable, None] = {}
    for name in labels.names:
        seen[_variance_of(name) if name in seen else name] = None
    assets = [name for name in seen if _variance_of(name) in seen]
    order = (*assets, *map(_variance_of, assets))
    if len(labels.names) != len(seen) or len(order) != len(seen) or set(order) != set(seen):
        return points
    values = np.take(np.asarray(points), labelling.positions(order, tuple(seen)), axis=-1)
    renamed = replace(labels, names=order)
    return labelling.labelled(values, tuple(each and renamed for each in labelling.axes_of(points)))


def _require_uncrossed(variances: Mapping[Hashable, Hashable]) -> None:
    for asset, variance in variances.items():
        named = [each for each in variances if str(each) in str(variance)]
        if named and asset not in named:
            raise ValueError(
                f"x0 pairs the price {asset!r} with the variance {variance!r}: list the variances "
                f"in the prices' order, or name each as in {_variance_of(asset)!r}"
            )


def over_coordinates(
    inputs: Mapping[str, Labels | None],
) -> tuple[Order | None, dict[str, Labels | None]]:
    """The assets' order, and each input as if it had labels for all coordinates in that order.

    All run over the assets but "x0". A variance with a label of its own stays with its price.
    """
    start, own = inputs.get("x0"), {}
    if start and start.firm:
        half = len(start.names) // 2
        prices, variances = start.names[:half], start.names[half:]
        if set(variances) != set(map(_variance_of, prices)):
            own = dict(zip(prices, variances, strict=False))
            _require_uncrossed(own)
        inputs = {**inputs, "x0": replace(start, names=prices)}
    assets = labelling.common_order(inputs)
    if assets is None:
        return None, dict(inputs)
    order = (*assets, *(own.get(asset, _variance_of(asset)) for asset in assets))
    return assets, {
        name: Labels(order, moved=each.moved or each.names != assets)
        if each and set(each.names) == set(assets)
        else None
        for name, each in inputs.items()
    }
