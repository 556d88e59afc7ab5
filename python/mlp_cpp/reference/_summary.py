"""From the top-level samples to the statistics of a `Result`."""

from typing import Any, NamedTuple

import numpy as np

from .._results.result import Level
from .._stating.methods import Cost
from .._values.coerce import Array


class Term(NamedTuple):
    """`samples` is (runs, samples, points, components, outputs): u, then any z and grad."""

    samples: Array
    cost: Cost


def statistics(
    terms: list[Term], shape: tuple[int, ...], noises: int, exact: bool
) -> dict[str, Any]:
    """`shape` is that of the value, and z has `noises` entries. `exact` samples are not random."""

    def variance(samples: Array) -> Any:
        if len(samples) > 1:
            return samples.var(axis=0, ddof=1)
        return np.full(samples.shape[1:], 0.0 if exact else np.nan)

    def u_of(outputs: Array) -> Any:
        return outputs[..., 0].reshape(shape) if shape else outputs[..., 0].item()

    runs = np.sum([term.samples.mean(axis=1) for term in terms], axis=0)
    pooled = [np.concatenate(term.samples) for term in terms]
    independent = [runs] if len(runs) > 1 else pooled
    mean = runs.mean(axis=0)
    error = np.sqrt(sum(variance(each) / len(each) for each in independent))

    def z_and_grad(outputs: Array) -> list[Array | None]:
        parts = np.split(outputs[..., 1:], [noises], axis=-1)
        return [part.reshape(*shape, -1) if part.size else None for part in parts]

    return {
        "value": u_of(mean),
        "standard_error": u_of(error),
        "error": u_of(np.full_like(mean, np.nan)),
        **dict(zip(("z", "grad"), z_and_grad(mean), strict=True)),
        **dict(zip(("z_standard_error", "grad_standard_error"), z_and_grad(error), strict=True)),
        "samples": runs[..., 0].reshape(-1, *shape),
        "levels": tuple(
            Level(level, 0, len(each), u_of(each.mean(axis=0)), u_of(variance(each)), term.cost)
            for level, (term, each) in enumerate(zip(terms, pooled, strict=True), start=-1)
        ),
        "cost": Cost(*map(sum, zip(*(term.cost for term in terms), strict=True))),
    }
