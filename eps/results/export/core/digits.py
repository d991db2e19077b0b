"""Writes rows of numbers exactly as "%.12g" does, about ten times as fast.

A number x with the decimal exponent e is multiplied by 10^(11 - e), and rounded to a whole number of 12 digits.
The product is good to about four more digits. Where that leaves the rounding in doubt, its error is found exactly.
"""

from __future__ import annotations

from functools import cache
from itertools import pairwise

import numpy as np

from steady.jit.blocks import Block, Codes, Longs, Reals, scratch
from steady.jit.decorators import entry, kernel

_DIGITS = 12
_LEAST, _TOO_MANY = 10 ** (_DIGITS - 1), 10**_DIGITS
_LONGEST = 20  # characters, as in "-1.23456789012e-123,"
_MOST_POWER = 270  # of ten, either way, in the table
_SMALLEST, _LARGEST = 1e-250, 1e250  # beyond these, the exact product would underflow or overflow
_LOG10_OF_2 = 1262611  # in units of 2^-22
_IN_DOUBT = 1e-3  # the distance from a half, within which the product's own error could change the rounding
_TIE = 1e-18
_SPLITTER = 2.0**27 + 1
_COMMA, _NEWLINE, _MINUS, _PLUS, _POINT, _ZERO, _E = b",\n-+.0e"


class NumberText(Block):
    width: int  # the numbers in a row
    values: Reals
    bits: Longs  # the same memory as `values`
    powers: Reals  # 10^k, from k = -_MOST_POWER
    power_errors: Reals  # 10^k less the nearest float
    triples: Codes  # the characters of 000 to 999
    text: Codes
    ends: Longs = scratch("rows")  # where each line ends in the text


def number_lines(values: Reals) -> list[memoryview] | None:
    """A line for each row, with commas between its numbers, and nothing for NaN.

    None if a number is infinite, or is not zero and lies outside 1e-250 to 1e250 in size.

    >>> [bytes(line) for line in number_lines(np.array([[1 / 3, np.nan, -2e-7], [-0.0, 1500.0, 1e12]]))]
    [b'0.333333333333,,-2e-07\\n', b'0,1500,1e+12\\n']
    """
    (rows, width), flat = values.shape, np.ascontiguousarray(values, float).reshape(-1)
    text = np.empty(_LONGEST * (len(flat) + 1), np.int8)
    job = NumberText(width=width, rows=rows, values=flat, bits=flat.view(np.int64), text=text, **_tables())
    if _write_lines(job) < rows:
        return None
    whole = job.text.data
    return [whole[start:end] for start, end in pairwise([0, *job.ends.tolist()])]


@cache
def _tables() -> dict[str, Reals | Codes]:
    powers, errors = [], []
    for exponent in range(-_MOST_POWER, _MOST_POWER + 1):
        top, bottom = 10 ** max(exponent, 0), 10 ** max(-exponent, 0)
        powers.append(top / bottom)
        near_top, near_bottom = powers[-1].as_integer_ratio()
        errors.append((top * near_bottom - near_top * bottom) / (bottom * near_bottom))
    triples = np.array(list(b"".join(b"%03d" % number for number in range(1000))), np.int8)
    return {"powers": np.array(powers), "power_errors": np.array(errors), "triples": triples}


@entry
def _write_lines(job: NumberText) -> int:
    """Returns the number of rows written. It stops at a number that is out of its range."""
    text, values, at = job.text, job.values, 0
    for row in range(len(job.ends)):
        for index in range(row * job.width, (row + 1) * job.width):
            value = values[index]
            size = abs(value)
            if value == 0:
                text[at] = _ZERO
                at += 1
            elif _SMALLEST <= size <= _LARGEST:
                text[at] = _MINUS  # which the number overwrites if it is positive
                at = _write_number(job, at + int(value < 0), size, ((job.bits[index] >> 52) & 2047) - 1023)
            elif value == value:
                return row
            text[at] = _COMMA
            at += 1
        text[at - 1] = _NEWLINE
        job.ends[row] = at
    return len(job.ends)


@kernel
def _write_number(job: NumberText, at: int, size: float, binary_exponent: int) -> int:
    """Writes a positive number, and returns the position after it."""
    text = job.text
    exponent = (binary_exponent * _LOG10_OF_2) >> 22  # right, or one too small
    exponent += int(size >= job.powers[_MOST_POWER + exponent + 1])
    digits = _rounded(job, size, _MOST_POWER + _DIGITS - 1 - exponent)
    if digits >= _TOO_MANY:
        digits, exponent = _LEAST, exponent + 1
    if -4 <= exponent < 0:
        for place in range(5):
            text[at + place] = _ZERO
        text[at + 1] = _POINT
        return _write_digits(job, at + 1 - exponent, digits)
    is_plain = 0 <= exponent < _DIGITS
    point = at + 1 + (exponent if is_plain else 0)
    end = _write_digits(job, at + 1, digits)
    for place in range(at, point):
        text[place] = text[place + 1]
    text[point] = _POINT
    if end <= point + 1:
        end = point
    if is_plain:
        return end
    text[end], text[end + 1] = _E, _MINUS if exponent < 0 else _PLUS
    end += 2
    for place in range(0 if abs(exponent) >= 100 else 1, 3):
        text[end] = job.triples[3 * abs(exponent) + place]
        end += 1
    return end


@kernel
def _write_digits(job: NumberText, at: int, digits: int) -> int:
    """Writes all 12 digits, and returns the position after the last that is not zero."""
    text, triples = job.text, job.triples
    digits &= 2**40 - 1  # no change, but the compiler then knows its range, and divides faster
    for group in range(3, -1, -1):
        rest = digits // 1000
        source, target = 3 * (digits - 1000 * rest), at + 3 * group
        text[target], text[target + 1], text[target + 2] = (
            triples[source],
            triples[source + 1],
            triples[source + 2],
        )
        digits = rest
    end = at + _DIGITS
    while text[end - 1] == _ZERO:
        end -= 1
    return end


@kernel
def _rounded(job: NumberText, size: float, power: int) -> int:
    """The whole number nearest to size·powers[power]. A tie goes to the even one."""
    factor = job.powers[power]
    product = size * factor
    whole = int(product)
    excess = product - whole - 0.5
    if abs(excess) < _IN_DOUBT:
        # Dekker's product (1971): the halves of two floats multiply without error.
        a, b = _upper_half(size), _upper_half(factor)
        error = (((a * b - product) + a * (factor - b)) + (size - a) * b) + (size - a) * (factor - b)
        excess += error + size * job.power_errors[power]
        if abs(excess) < _TIE:
            return whole + (whole & 1)
    return whole + int(excess > 0)


@kernel
def _upper_half(value: float) -> float:
    """The first 26 bits of a float (Veltkamp's split)."""
    scaled = _SPLITTER * value
    return scaled - (scaled - value)
