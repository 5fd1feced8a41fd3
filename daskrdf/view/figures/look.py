"""`Look`: what the user asks of a figure. It needs no matplotlib, so any command can hold one."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...errors import DaskRDFError

Limits = Sequence[float | None]
Style = str | os.PathLike[str] | Mapping[str, Any]
_INCHES = {"in": 1.0, "cm": 1 / 2.54, "mm": 1 / 25.4, "pt": 1 / 72}
# The widths, in inches, of one and of two columns in most journals of chemistry and physics.
COLUMNS = {"single": 3.25, "double": 6.75}
_SMALLEST, _LARGEST = 1, 60  # inches; beyond them, the unit was surely forgotten


@dataclass(frozen=True, kw_only=True)
class Look:
    """The options of `plot`, which describes them."""

    what: str | None = None
    grid: bool = False
    histogram: bool = False
    labels: str | Sequence[str] | Mapping[Any, str] | None = None
    colours: str | Sequence[Any] | Mapping[Any, Any] | None = None
    xlim: Limits | None = None
    ylim: Limits | Mapping[str, Limits] | None = None
    xlabel: str | None = None
    ylabel: str | Mapping[str, str] | None = None
    width: float | str | None = None
    height: float | str | None = None
    style: Style | Sequence[Style] | None = None

    def __post_init__(self) -> None:
        self.size(1, 1)
        for limits in self.ylim.values() if isinstance(self.ylim, Mapping) else [self.ylim]:
            _check_limits("ylim", limits)
        _check_limits("xlim", self.xlim)

    def size(self, width: float, height: float) -> tuple[float, float]:
        """Return the size in inches. The arguments stand in for what the user has not given."""
        return _inches("width", self.width) or width, _inches("height", self.height) or height

    def of_panel(self, option: str, name: str, names: Sequence[str]) -> Any:
        """Return ``ylim`` or ``ylabel`` for one of the variables that are drawn.

        A plain value is for the first variable, and a mapping names its variables.
        """
        value = getattr(self, option)
        if not isinstance(value, Mapping):
            return value if name == names[0] else None
        if unknown := [key for key in value if key not in names]:
            raise DaskRDFError(
                f"{option} names {unknown[0]!r}, which is not drawn; use {', '.join(names)}"
            )
        return value.get(name)


def _inches(option: str, length: float | str | None) -> float | None:
    if length is None or str(length) in COLUMNS:
        return COLUMNS.get(str(length))
    match = re.fullmatch(rf"\s*(\d+\.?\d*|\.\d+)\s*({'|'.join(_INCHES)})?\s*", str(length))
    inches = float(match[1]) * _INCHES[match[2] or "in"] if match else math.nan
    if not _SMALLEST <= inches <= _LARGEST:
        raise DaskRDFError(
            f"{option} cannot be {length!r}; give 'single' or 'double' for a journal's columns, or "
            f"{_SMALLEST} to {_LARGEST} inches, in a form such as '8.6cm', '86mm' or '3.4in'"
        )
    return inches


def _check_limits(option: str, limits: Limits | None) -> None:
    if limits is None:
        return
    try:
        low, high = limits
        is_sound = all(end is None or math.isfinite(end) for end in (low, high))
    except (TypeError, ValueError):
        is_sound = False
    if not is_sound or (low is not None and high is not None and low >= high):
        raise DaskRDFError(f"{option} cannot be {limits!r}; give two numbers, the lower one first")
