"""Decimal numbers from bytes, for kernels: exactly as `float` and `int` read them, or not at all.

``ends`` says of each byte whether it ends a field.
"""

from fractions import Fraction

import numpy as np

from ..jit.compile import helper
from .bytewise import byte_at, digits_at, fused

_SPACE, _QUOTE, _PLUS, _MINUS, _ZERO, _D, _E = b' "+-0de'
_LOWER = 32  # the bit that makes a letter small
_DIGITS = 18  # that an int64 always holds
_TENS = 10 ** np.arange(_DIGITS + 1)
_EXACT = 22  # the highest power of ten that is a float
_REACH = 250  # of the exponents whose products below neither overflow nor lose bits
_POWERS = np.array([float(f"1e{e}") for e in range(-_REACH, _REACH + 1)])
_RESTS = np.array(
    [float(Fraction(10) ** (i - _REACH) - Fraction(power)) for i, power in enumerate(_POWERS)]
)


@helper
def short_real(at: int, point: int) -> tuple[float, int]:
    """The usual form, of up to eight digits on each side of a point; and the byte that follows.

    That byte is 0 if it is no such number.
    """
    negative = byte_at(at) == _MINUS
    n_whole, whole = digits_at(at + negative)
    at += negative + n_whole
    pointed = byte_at(at) == point
    n, fraction = digits_at(at + pointed)
    digits = whole * _TENS[np.uintp(n)] + fraction
    value = digits / _POWERS[np.uintp(_REACH + n * pointed)]  # both are exact, so it rounds once
    usual = (n_whole > 0) & (digits < 2**53)
    return -value if negative else value, byte_at(at + pointed + n) * usual


@helper
def any_real(at: int, point: int, quoted: bool, ends: int) -> float:
    """NaN if the field is no number, or one that is too close to call."""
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
def whole(at: int) -> tuple[int, int]:
    """Up to 16 digits, and the byte that follows. That byte is 0 if there is no digit."""
    negative = byte_at(at) == _MINUS
    n, value = digits_at(at + negative)
    if n == 8:
        n, more = digits_at(at + negative + 8)
        n, value = n + 8, value * _TENS[np.uintp(n)] + more
    return -value if negative else value, byte_at(at + negative + n) * (n > 0)


@helper
def _rounded(digits: int, exponent: int, cut: bool) -> float:
    """The float nearest to digits × 10^exponent, after which more digits may have been cut."""
    high = np.float64(digits)
    if digits < 2**53 and -_EXACT <= exponent <= 0:
        return high / _POWERS[np.uintp(_REACH - exponent)]
    if not -_REACH <= exponent <= _REACH:
        return np.nan
    # The product is found as the sum of two floats, to within 2⁻¹⁰⁰ of itself.
    power = _POWERS[np.uintp(_REACH + exponent)]
    product = high * power
    rest = fused(high, power, -product) + high * _RESTS[np.uintp(_REACH + exponent)]
    rest += (digits - np.int64(high)) * power
    doubt = product * 2.0**-100
    value = product + (rest - doubt)
    return value if value == product + (rest + doubt + cut * power) else np.nan
