"""The package's own exceptions and warnings. Bad arguments raise ValueError or TypeError."""


class NonFiniteError(FloatingPointError, ValueError):
    """A function or a path gave NaN or infinity."""


class ConvergenceWarning(RuntimeWarning):
    """A solve returned without meeting its request."""
