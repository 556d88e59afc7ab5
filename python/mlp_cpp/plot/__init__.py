"""Pictures. Each function draws on `ax`, or on a new figure, and returns it."""

from ._guides import fan, slice, training
from ._results import levels, line
from ._studies import convergence, scaling

__all__ = ["convergence", "fan", "levels", "line", "scaling", "slice", "training"]
