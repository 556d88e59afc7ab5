"""The package's own exceptions and warnings. Bad arguments raise ValueError or TypeError."""


class NonFiniteError(FloatingPointError, ValueError):
    """A function or a path gave NaN or infinity."""


class Overflow(NonFiniteError):
    """A worker's values grew without bound. It goes back into the core, never to the user."""


class ConvergenceWarning(RuntimeWarning):
    """A solve returned without meeting its request."""


class GuideWarning(RuntimeWarning):
    """A guide was asked for what it has not learned."""
