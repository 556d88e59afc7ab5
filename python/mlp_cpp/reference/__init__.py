"""The fixed schemes and the guided estimator in plain Python, one point at a time, on the core's
own random numbers.

It is for reading beside arXiv 1607.03295, starting from `_scheme.py`, and for checking the core.
"""

from ._guided import guided_samples
from ._solve import solve

__all__ = ["guided_samples", "solve"]
