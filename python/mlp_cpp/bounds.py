"""The a-priori bounds of arXiv 1607.03295 on the error and the cost of `GaussLegendre(n, M, Q)`.

They are proved for ∂ₜu + ½Δu + f(t, x, u) = 0, with a smooth solution and an f that is L-Lipschitz
in u. Errors are root mean square, uniformly in t and x. M and Q default to n.
"""

import math

from ._values.coerce import integer, real

__all__ = [
    "constant",
    "diagonal_error",
    "diagonal_evaluations",
    "diagonal_normals",
    "error",
    "evaluations",
    "normals",
]


def constant(
    *, T: float, L: float, sup_u: float, sup_g: float, sup_f0: float, sup_derivatives: float
) -> float:
    """The C of the error bounds: L sup|u| + sup|g| + T sup|f(·, ·, 0)| + T eᵀ sup_derivatives.

    `sup_derivatives` is the supremum over k ≥ 1, t and x of (k!)^(α − 1) |(∂ₜ + ½Δ)ᵏ u|, with the
    α that is then given to `error`.
    """
    _require_finite(
        T=T, L=L, sup_u=sup_u, sup_g=sup_g, sup_f0=sup_f0, sup_derivatives=sup_derivatives
    )
    return L * sup_u + sup_g + T * sup_f0 + _exp(_log(T * sup_derivatives) + T)


def error(
    n: int,
    M: int | None = None,
    Q: int | None = None,
    *,
    T: float,
    L: float,
    C: float,
    alpha: float = 0.25,
) -> float:
    """C (1 + 2L)ⁿ max(T^(2Q) / Q^(2αQ), exp(T√M) / M^(n/2)), for n < 2Q and 0 ≤ α ≤ ¼."""
    n, M, Q = _sizes(n, M, Q)
    _require_setting(T, L, C, alpha)
    if n >= 2 * Q:
        raise ValueError(f"the bound needs n < 2Q, but n is {n}: give Q of at least {n // 2 + 1}")
    log_quadrature = 2 * Q * (_log(T) - alpha * math.log(Q))
    log_sampling = T * math.sqrt(M) - n / 2 * math.log(M)
    return _exp(_log(C) + n * math.log1p(2 * L) + max(log_quadrature, log_sampling))


def diagonal_error(n: int, *, T: float, L: float, C: float, alpha: float = 0.25) -> float:
    """C ((1 + 2L) eᵀ / n^(2α))ⁿ, for M = Q = n. Simpler than `error`, and never smaller."""
    n = integer("n", n, low=1)
    _require_setting(T, L, C, alpha)
    return _exp(_log(C) + n * (math.log1p(2 * L) + T - 2 * alpha * math.log(n)))


def normals(n: int, M: int | None = None, Q: int | None = None, *, dim: int) -> int:
    """RN, the normals of one run. `solve` counts fewer where it can skip a path."""
    dim = integer("dim", dim, low=1)
    return dim * _count(*_sizes(n, M, Q), per_difference=1)


def evaluations(n: int, M: int | None = None, Q: int | None = None) -> int:
    """FE, the evaluations of g and f in one run. `solve` counts fewer where f(0) repeats."""
    return _count(*_sizes(n, M, Q), per_difference=2)


def diagonal_normals(n: int, *, dim: int) -> int:
    """8 d n²ⁿ, which bounds `normals(n, dim=d)`."""
    return integer("dim", dim, low=1) * diagonal_evaluations(n)


def diagonal_evaluations(n: int) -> int:
    """8 n²ⁿ, which bounds `evaluations(n)`."""
    n = integer("n", n, low=1)
    return int(8 * n ** (2 * n))


def _count(n: int, M: int, Q: int, per_difference: int) -> int:
    """The recursion that RN / d and FE share: a difference takes one point but two values of f."""
    counts = [0]
    for depth in range(1, n + 1):
        nodes = [1] + [per_difference + counts[k] + counts[k - 1] for k in range(1, depth)]
        counts.append(M**depth + sum(Q * M ** (depth - k) * node for k, node in enumerate(nodes)))
    return counts[n]


def _sizes(n: int, M: int | None, Q: int | None) -> tuple[int, int, int]:
    n = integer("n", n, low=1)
    return n, integer("M", n if M is None else M, low=1), integer("Q", n if Q is None else Q, low=1)


def _require_finite(**numbers: float) -> None:
    for name, number in numbers.items():
        if not 0 <= real(name, number) < math.inf:
            raise ValueError(f"{name} is {number}: give a finite number of at least 0")


def _require_setting(T: float, L: float, C: float, alpha: float) -> None:
    _require_finite(T=T, L=L, C=C, alpha=alpha)
    if alpha > 0.25:
        raise ValueError(f"alpha is {alpha}, for which no bound is proved: give 0 to 0.25")


# The bounds are formed in logarithms, since their factors overflow long before they do.
def _log(number: float) -> float:
    return math.log(number) if number else -math.inf


def _exp(exponent: float) -> float:
    try:
        return math.exp(exponent)
    except OverflowError:
        return math.inf
