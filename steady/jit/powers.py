"""Logarithms and powers in plain arithmetic, which LLVM can vectorise and libm's cannot.

Arguments are positive, normal numbers. The relative error of `power` is about 1e-12.
"""

from __future__ import annotations

import math
import struct
from typing import Any

from steady.jit.decorators import inlined, intrinsic

_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of √½
_ONE = 0x3FF0000000000000
_INTEGERS = 2.0**52  # adding it leaves a small whole number in the lowest bits
_INTEGER_BITS = 0x4330000000000000
_ROUNDER = 1.5 * 2.0**52
_LN2 = math.log(2)


@intrinsic
def _recast(value: Any) -> Any:
    """A float's bits as an integer, or the reverse."""
    given, other = ("d", "q") if isinstance(value, float) else ("q", "d")
    return struct.unpack(other, struct.pack(given, value))[0]


@inlined
def log2(x: float) -> float:
    """With x = m·2^e and m near 1, ln m = 2·(s + s³/3 + ...), where s = (m - 1)/(m + 1)."""
    bits = _recast(x)
    biased = ((bits + (_ONE - _ROOT_HALF)) >> 52) & 0xFFF
    mantissa = _recast(bits - (biased << 52) + _ONE)
    exponent = _recast(biased | _INTEGER_BITS) - (_INTEGERS + 1023)
    s = (mantissa - 1) / (mantissa + 1)
    z = s * s
    z2 = z * z
    series = (1 + z * (1 / 3)) + z2 * ((1 / 5 + z * (1 / 7)) + z2 * ((1 / 9 + z * (1 / 11)) + z2 * (1 / 13)))
    return exponent + (2 / _LN2) * s * series


@inlined
def exp2(x: float) -> float:
    """2^x for |x| < 1000: the whole part goes into the exponent's bits, the rest into Taylor's series."""
    shifted = x + _ROUNDER
    r = (x - (shifted - _ROUNDER)) * _LN2
    r2 = r * r
    r4 = r2 * r2
    low = (1 + r) + r2 * (1 / 2 + r * (1 / 6))
    middle = (1 / 24 + r * (1 / 120)) + r2 * (1 / 720 + r * (1 / 5040))
    high = (1 / 40320 + r * (1 / 362880)) + r2 * (1 / 3628800)
    return (low + r4 * (middle + r4 * high)) * _recast((_recast(shifted) + 1023 & 0x7FF) << 52)


@inlined
def power(base: float, exponent: float) -> float:
    return exp2(exponent * log2(base))
