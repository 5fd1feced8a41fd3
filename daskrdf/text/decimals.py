"""Parse decimal numbers in kernels: exactly as `float` and `int` do, or not at all.

``at`` is the address of the text, and ``point`` is the decimal mark. ``ends`` is the address of a
table that says for each byte value whether it ends a field.
"""

from fractions import Fraction

import numpy as np

from ..jit.compile import helper
from .bytewise import byte_at, digits_at, fma

_SPACE, _QUOTE, _PLUS, _MINUS, _ZERO, _D, _E = b' "+-0de'
_LOWER = 32  # the bit that makes a letter lower case
_DIGITS = 18  # decimal digits that an int64 always holds
_TENS = 10 ** np.arange(_DIGITS + 1)
_EXACT = 22  # the highest power of ten that a float holds exactly
_REACH = 250  # the largest exponent for which `_rounded` neither overflows nor loses bits
_POWERS = np.array([float(f"1e{e}") for e in range(-_REACH, _REACH + 1)])
# The rounding error of each of those powers of ten.
_POWER_ERRORS = np.array(
    [float(Fraction(10) ** (i - _REACH) - Fraction(power)) for i, power in enumerate(_POWERS)]
)


@helper
def short_real(at: int, point: int) -> tuple[float, int]:
    """Parse the usual form of a float, with up to eight digits on each side of the point.

    Return the value and the byte that follows it. That byte is 0 if the text has another form.
    """
    negative = byte_at(at) == _MINUS
    n_whole, integer_part = digits_at(at + negative)
    at += negative + n_whole
    pointed = byte_at(at) == point
    n, fraction = digits_at(at + pointed)
    digits = integer_part * _TENS[np.uintp(n)] + fraction
    value = digits / _POWERS[np.uintp(_REACH + n * pointed)]  # both are exact, so it rounds once
    usual = (n_whole > 0) & (digits < 2**53)
    return -value if negative else value, byte_at(at + pointed + n) * usual


@helper
def any_real(at: int, point: int, quoted: bool, ends: int) -> float:
    """Parse a float of any form. Return NaN if it is no number, or too near a tie to round."""
    while byte_at(at) == _SPACE:
        at += 1
    opened = quoted & (byte_at(at) == _QUOTE)
    first = byte_at(at + opened)
    at += opened + ((first == _MINUS) | (first == _PLUS))
    digits, n_digits, n_whole, n_cut = 0, 0, -1, 0
    while True:
        n, more = digits_at(at)
        if digits < _TENS[np.uintp(_DIGITS - n)]:
            digits = digits * _TENS[np.uintp(n)] + more
        else:
            for k in range(n):
                if digits < _TENS[_DIGITS - 1]:
                    digits = 10 * digits + byte_at(at + k) - _ZERO
                else:
                    n_cut += 1
        at, n_digits = at + n, n_digits + n
        if n_whole < 0 and byte_at(at) == point:
            at, n_whole = at + 1, n_digits
        elif n < 8:
            break
    exponent = n_cut if n_whole < 0 else n_cut + n_whole - n_digits
    if _D <= byte_at(at) | _LOWER <= _E:
        second = byte_at(at + 1)
        at += 1 + ((second == _MINUS) | (second == _PLUS))
        n, more = digits_at(at)
        at, exponent = at + n, exponent + (-more if second == _MINUS else more)
        n_digits *= n > 0
    closed = opened & (byte_at(at) == _QUOTE)
    at += closed
    while byte_at(at) == _SPACE and not byte_at(ends + _SPACE):
        at += 1
    if not n_digits or opened != closed or not byte_at(ends + byte_at(at)):
        return np.nan
    value = _rounded(digits, exponent, n_cut > 0)
    return -value if first == _MINUS else value


@helper
def integer(at: int) -> tuple[int, int]:
    """Parse an integer of up to 16 digits. Return it and the next byte, or 0 if it has no digit."""
    negative = byte_at(at) == _MINUS
    n, value = digits_at(at + negative)
    if n == 8:
        n, more = digits_at(at + negative + 8)
        n, value = n + 8, value * _TENS[np.uintp(n)] + more
    return -value if negative else value, byte_at(at + negative + n) * (n > 0)


@helper
def _rounded(digits: int, exponent: int, cut: bool) -> float:
    """Return the float nearest to digits × 10^exponent, or NaN if that is in doubt.

    ``cut`` says that further digits were dropped.
    """
    high = np.float64(digits)
    if digits < 2**53 and -_EXACT <= exponent <= 0:
        return high / _POWERS[np.uintp(_REACH - exponent)]
    if not -_REACH <= exponent <= _REACH:
        return np.nan
    # Double-double arithmetic gives the product to a relative error of 2⁻¹⁰⁰.
    power = _POWERS[np.uintp(_REACH + exponent)]
    product = high * power
    low = fma(high, power, -product) + high * _POWER_ERRORS[np.uintp(_REACH + exponent)]
    low += (digits - np.int64(high)) * power
    error_bound = product * 2.0**-100
    value = product + (low - error_bound)
    return value if value == product + (low + error_bound + cut * power) else np.nan
