"""What the kernels that read text are built from: bytes, digits and decimal numbers."""

from fractions import Fraction
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from turbinewatch.methods.compiled import text_kernel

Bytes = NDArray[np.uint8]
_PLUS, _MINUS, _POINT, _ZERO, _E = b"+-.0e"
# The bit in which a letter's two cases differ.
_LOWER_CASE = 0x20
_LARGEST = 2**63 - 1
# Up to these, a float holds the mantissa and the power of ten exactly.
_EXACT_MANTISSA, _EXACT_EXPONENT = 2**53, 22
_TABLE_EXPONENT = 64
_POWERS = [Fraction(10) ** e for e in range(-_TABLE_EXPONENT, _TABLE_EXPONENT + 1)]
# Each power of ten as the nearest float, and what that float misses of it.
_POWER = np.array([float(power) for power in _POWERS])
_POWER_REST = np.array([float(power - Fraction(float(power))) for power in _POWERS])
# Python leaves the C library's numeric locale alone, so the decimal sign is a point.
_strtod: Any = numba.types.ExternalFunction("strtod", numba.float64(numba.uintp, numba.uintp))


@text_kernel
def byte_at(text: Bytes, at: int) -> int:
    """An unsigned index saves Numba's test for one that counts from the end."""
    return np.int64(text[np.uintp(at)])  # type: ignore[return-value]


@text_kernel
def count_of(text: Bytes, byte: int) -> int:
    """Many times quicker than `bytes.count`."""
    count, wanted = 0, np.uint8(byte)
    for at in range(len(text)):
        count += text[at] == wanted
    return count


@text_kernel
def read_digits(text: Bytes, at: int, whole: int) -> tuple[int, int]:
    """`whole` with the digits at `at` appended, and where they end. It is -1 from 2**63 on."""
    digit = byte_at(text, at) - _ZERO
    while 0 <= digit <= 9:
        is_short = np.uint64(whole) < np.uint64(_LARGEST // 10)
        fits = is_short or (whole == _LARGEST // 10 and digit <= _LARGEST % 10)
        whole, at = 10 * whole + digit if fits else -1, at + 1
        digit = byte_at(text, at) - _ZERO
    return whole, at


@text_kernel
def read_number(text: Bytes, start: int) -> tuple[float, int]:
    """The number at `start`, and where it ends; `start` itself if there is none.

    It takes `-12`, `1.5` and `1e-3`, but not `+1`, `.5` or `1.`. The text must go on after the
    number, with a byte that cannot be part of one.

    The result is that of Python's `float`, to the last bit. The digits make a whole mantissa,
    which is scaled by a power of ten in one of three ways, each slower and rarer than the last.
    """
    is_negative = byte_at(text, start) == _MINUS
    first = start + is_negative
    mantissa, at = read_digits(text, first, 0)
    is_number, exponent, written = at > first, 0, 0
    if byte_at(text, at) == _POINT:
        first = at + 1
        mantissa, at = read_digits(text, first, mantissa)
        is_number, exponent = is_number and at > first, first - at
    if byte_at(text, at) | _LOWER_CASE == _E:
        sign = byte_at(text, at + 1)
        first = at + 1 + ((sign == _PLUS) | (sign == _MINUS))
        written, at = read_digits(text, first, 0)
        is_number = is_number and at > first
        exponent += -written if sign == _MINUS else written

    is_short = 0 <= mantissa < _LARGEST // 2 and 0 <= written < _LARGEST // 2
    if not (is_short and -_TABLE_EXPONENT <= exponent <= _TABLE_EXPONENT):
        size = np.nan
    elif mantissa <= _EXACT_MANTISSA and -_EXACT_EXPONENT <= exponent <= 0:
        size = mantissa / _POWER[np.uintp(_TABLE_EXPONENT - exponent)]
    else:
        size = _product(mantissa, exponent)
    if np.isnan(size) and is_number:
        size = abs(_strtod(np.uintp(text.ctypes.data) + np.uintp(start), np.uintp(0)))
    return size * (1 - 2 * is_negative), at if is_number else start


@text_kernel
def _product(mantissa: int, exponent: int) -> float:
    """`mantissa * 10**exponent` in twice a float's precision, then rounded once.

    NaN if it lies so near the middle of two floats that even this might round the wrong way.
    """
    high = float(mantissa)
    rest = float(mantissa - int(high))
    power, power_rest = _POWER[_TABLE_EXPONENT + exponent], _POWER_REST[_TABLE_EXPONENT + exponent]
    product = high * power
    # Dekker's method: halves of 26 bits multiply exactly, which shows what `product` lost.
    (a, b), (c, d) = _halves(high), _halves(power)
    lost = ((a * c - product) + a * d + b * c) + b * d + (high * power_rest + rest * power)
    margin = product * 2.0**-95
    below, above = product + (lost - margin), product + (lost + margin)
    return float(below) if below == above else np.nan


@text_kernel
def _halves(value: float) -> tuple[float, float]:
    scaled = value * (2.0**27 + 1)
    upper = scaled - (scaled - value)
    return upper, value - upper
