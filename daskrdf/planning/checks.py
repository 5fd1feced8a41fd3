"""Checks on option values, made once at the edge."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, TypedDict

import numpy as np

from ..errors import DaskRDFError, one_line
from ..estimators.methods import METHODS
from ..estimators.published.bases import BASES
from ..estimators.published.goodness import TESTS
from ..estimators.sample import FitOptions
from ..limits import GRID
from ..options import AUTO

# What to use for the keywords of MDAnalysis and freud, and for American spellings.
_OUR_KEYWORD = {
    **dict.fromkeys(("rmax", "range", "cutoff"), "r_max"),
    **dict.fromkeys(("bins", "nbins"), "no bins, or method='histogram' with its points"),
    **dict.fromkeys(("start", "stop", "step"), "frames=slice(start, stop, step)"),
    **dict.fromkeys(("exclusion_block", "exclude_same"), "exclude"),
    **dict.fromkeys(("norm", "normalization"), "normalisation"),
}


class MethodOptions(TypedDict, total=False):
    """The options of particular methods; see `rdf`."""

    q_cut: float
    m_max: int
    patch: bool
    basis: str
    resample: bool
    test: str
    seed: int


def positive(name: str, value: Any) -> float:
    value = value.item() if getattr(value, "size", None) == 1 else value  # such as a result's
    if not isinstance(value, Real) or not math.isfinite(value) or value <= 0:
        raise DaskRDFError(f"{name} is {value!r}; give a number above 0")
    return float(value)


def whole_number(name: str, value: Any, least: int) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise DaskRDFError(f"{name} is {value!r}; give a whole number of {least} or more")
    return int(value)


def checked_discard(value: Any) -> float | str | None:
    """Check the option ``discard``. It may be the variable of that name in another result."""
    if getattr(value, "shape", None) == ():
        value = value.item() if isinstance(value, np.generic) else np.asarray(value).item()
    if value is None or (isinstance(value, str) and value == AUTO):
        return value
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise DaskRDFError(
            f"discard is {one_line(repr(value))}; give a time of 0 or more, or 'auto'"
        )
    return float(value)


def one_of(name: str, value: Any, choices: Any) -> Any:
    if value not in list(choices):
        raise DaskRDFError(f"{name} cannot be {value!r}; use one of {', '.join(map(str, choices))}")
    return value


def points(name: str, values: Any, low: float = -np.inf, high: float = np.inf) -> np.ndarray:
    """Check the points at which to evaluate.

    A point that exceeds ``high`` by rounding alone is moved onto it.
    """
    try:
        x = np.atleast_1d(np.array(values, float))
    except (TypeError, ValueError):
        x = np.empty(0)
    if x.ndim != 1 or not x.size or not np.isfinite(x).all():
        raise DaskRDFError(f"{name} must be a list of finite numbers")
    GRID.check(x.size, f"{name} has")
    if x.min() < low or x.max() > high * (1 + 1e-6):
        raise DaskRDFError(
            f"{name} runs from {x.min():g} to {x.max():g}, outside {low:g} to r_max = {high:g}; "
            f"narrow {name}, or raise r_max"
        )
    return np.minimum(x, high)


def fit_options(method: str, given: Mapping[str, Any]) -> FitOptions:
    """Check a method and its options.

    An option that the method would not heed is refused, unless it has its default value.
    """
    default = FitOptions()
    heeded = (*METHODS[one_of("method", method, METHODS)].options, "seed")
    for name, value in given.items():
        if name not in MethodOptions.__annotations__:
            pointer = f"; use {_OUR_KEYWORD[name]}" if name in _OUR_KEYWORD else ""
            raise TypeError(f"unexpected keyword argument {name!r}{pointer}")
        if name not in heeded and value != getattr(default, name):
            users = [key for key, other in METHODS.items() if name in other.options]
            raise DaskRDFError(f"{name} is for {' and '.join(users)}, not {method}; leave it out")
    options = FitOptions(method, **given)
    if positive("q_cut", options.q_cut) >= 1:
        raise DaskRDFError(f"q_cut is {options.q_cut}; give a probability between 0 and 1")
    whole_number("m_max", options.m_max, 0)
    whole_number("seed", options.seed, 0)
    one_of("basis", options.basis, BASES)
    one_of("test", options.test, TESTS)
    return options


def keywords_of(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return a public function's ``locals()``, with its ``**method_options`` among the others."""
    keywords = dict(arguments)
    method_options = keywords.pop("method_options", {})
    return keywords | method_options
