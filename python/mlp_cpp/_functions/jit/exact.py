"""Operations that Numba does unlike Python, and the tests that are put before them.

A test raises where the two would differ, with the reason, and the interpreter takes that point.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic, overload

_LARGEST = 2.0**62
_TOO_LARGE = "an integer outgrows 64 bits"


def _overflow_test(instruction: str) -> Any:
    """With the processor's own flag, which LLVM drops where it can bound the operands."""

    @intrinsic
    def overflows(_context: Any, left: Any, right: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, operands: Any) -> Any:
            return builder.extract_value(getattr(builder, instruction)(*operands), 1)

        return numba.boolean(numba.int64, numba.int64), emit

    return _test(lambda left, right: overflows(left, right), _TOO_LARGE)  # type: ignore[call-arg]


def _test(differs: Callable[[Any, Any], Any], reason: str) -> Any:
    compiled = numba.njit(inline="always")(differs)

    @numba.njit
    def test(left: Any, right: Any) -> None:
        if compiled(left, right):
            raise ArithmeticError(reason)

    return test


_by_zero = _test(lambda _, divisor: divisor == 0, "an integer is divided by zero")
_power = _test(
    lambda base, power: power < 0 or math.pow(abs(base), float(power)) >= _LARGEST,
    "a power of integers is a fraction, or outgrows 64 bits",
)

ON_INTEGERS = {
    operator.add: _overflow_test("sadd_with_overflow"),
    operator.sub: _overflow_test("ssub_with_overflow"),
    operator.mul: _overflow_test("smul_with_overflow"),
    operator.floordiv: _by_zero,
    operator.mod: _by_zero,
    divmod: _by_zero,
    operator.pow: _power,
    pow: _power,
    operator.lshift: _test(
        lambda value, by: by < 0 or abs(value) * 2.0**by >= _LARGEST, _TOO_LARGE
    ),
    operator.rshift: _test(
        lambda _, by: not 0 <= by < 64, "an integer is shifted by 64 bits or more"
    ),
}
TO_INTEGERS = (int, round, math.floor, math.ceil, math.trunc)

both_true = _test(
    lambda left, right: left and right,
    "it adds two truth values, and True + True is True for NumPy's but 2 for Python's. "
    "Write int(a) + int(b) to count them, or a | b for either",
)


@numba.njit
def is_assigned(flag: bool) -> None:
    if not flag:
        raise UnboundLocalError("a variable may be read before it has a value")


@intrinsic
def present(_context: Any, optional: Any) -> Any:
    """The value of something that might have been None, and is not."""

    def emit(context: Any, builder: Any, _signature: Any, operands: Any) -> Any:
        value = context.make_helper(builder, optional, operands[0]).data
        return impl_ret_borrowed(context, builder, optional.type, value)  # type: ignore[no-untyped-call]

    return optional.type(optional), emit


@numba.njit
def fits_an_integer(value: float) -> None:
    if not abs(value) < _LARGEST:
        raise ArithmeticError(_TOO_LARGE)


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
