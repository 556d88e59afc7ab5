"""Operations that Numba does unlike Python, and the tests that are put before them.

A test raises where the two would differ, and the interpreter then takes that point.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic, overload

_LARGEST = 2.0**62


def _overflow_test(instruction: str) -> Any:
    """With the processor's own flag, which LLVM drops where it can bound the operands."""

    @intrinsic
    def overflows(_context: Any, left: Any, right: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, operands: Any) -> Any:
            return builder.extract_value(getattr(builder, instruction)(*operands), 1)

        return numba.boolean(numba.int64, numba.int64), emit

    return _test(lambda left, right: overflows(left, right))  # type: ignore[call-arg]


def _test(differs: Callable[[Any, Any], Any]) -> Any:
    compiled = numba.njit(inline="always")(differs)

    @numba.njit
    def test(left: Any, right: Any) -> None:
        if compiled(left, right):
            raise OverflowError

    return test


_by_zero = _test(lambda _, divisor: divisor == 0)
_power = _test(lambda base, power: power < 0 or math.pow(abs(base), float(power)) >= _LARGEST)

ON_INTEGERS = {
    operator.add: _overflow_test("sadd_with_overflow"),
    operator.sub: _overflow_test("ssub_with_overflow"),
    operator.mul: _overflow_test("smul_with_overflow"),
    operator.floordiv: _by_zero,
    operator.mod: _by_zero,
    divmod: _by_zero,
    operator.pow: _power,
    pow: _power,
    operator.lshift: _test(lambda value, by: by < 0 or abs(value) * 2.0**by >= _LARGEST),
    operator.rshift: _test(lambda _, by: not 0 <= by < 64),
}
TO_INTEGERS = (int, round, math.floor, math.ceil, math.trunc)

# True + True is 2 in Python and in Numba, but True for the comparisons of NumPy's numbers.
both_true = _test(lambda left, right: left and right)


@numba.njit
def fits_an_integer(value: float) -> None:
    if not abs(value) < _LARGEST:
        raise OverflowError


@numba.njit
def _extent(array: Any) -> tuple[Any, Any]:
    low = high = np.intp(array.ctypes.data)
    for axis in range(array.ndim):
        reach = (array.shape[axis] - 1) * array.strides[axis]
        low, high = low + min(reach, 0), high + max(reach, 0)
    return low, high


@numba.njit
def apart(source: Any, target: Any) -> Any:
    """NumPy reads all of `source` before it writes to `target`. Numba goes item by item."""
    read, written = _extent(source), _extent(target)
    return source.copy() if read[0] <= written[1] and written[0] <= read[1] else source


@numba.njit
def apart_transposed(source: Any, target: Any) -> Any:
    """For Fortran order, which a copy would lose."""
    return apart(source.T, target).T


def real_power(base: Any, power: Any) -> Any:
    return base**power


@overload(real_power, strict=False)
def _real_power(base: Any, power: Any) -> Any:
    if isinstance(base, numba.types.Integer) and isinstance(power, numba.types.Integer):
        return lambda base, power: math.pow(float(base), float(power))
    return lambda base, power: base**power
