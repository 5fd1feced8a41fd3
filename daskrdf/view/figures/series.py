"""The curves of a figure, and how they are told apart: by label, colour and dashes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cbook import is_math_text
from matplotlib.colors import is_color_like
from matplotlib.mathtext import MathTextParser

from ...analyses.registry import kind_of
from ...errors import DaskRDFError, listing
from ..labels import ORDERED_COLOURS, label_of, part_label, unlabelled, with_partner
from .look import Look
from .overlay import OwnName, Results
from .style import next_colour

_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (4, 1, 1, 1, 1, 1)))
_NEUTRAL = "0.15"  # the colour of a curve that belongs to none of the colours, as a difference


class Names(NamedTuple):
    """What tells a curve from the others. Colours go to the first of these that varies."""

    side: str  # which of the two variables that share a panel it is
    part: str  # its part of the run
    source: str  # its result and its run
    subject: str  # its pair, triple or species


class Series(NamedTuple):
    """One curve of one variable."""

    names: Names
    owner: str  # the name of its result
    place: dict[Any, int]  # its place in that result
    variable: str


class Text(NamedTuple):
    """A label. Only what the user has given as one may hold mathematics; elsewhere a $ is a $."""

    text: str
    is_math: bool = False

    @property
    def options(self) -> dict[str, Any]:
        return {"parse_math": self.is_math}


def series_of(results: Results, name: str) -> list[Series]:
    """List a variable's curves, with those of broken runs. It computes nothing."""
    series = []
    for owner, result in results.items():
        kind, values = kind_of(result), result[name]
        dims = [dim for dim in values.dims if dim not in kind.axes]
        for place in np.ndindex(*(values.sizes[dim] for dim in dims)):
            index = dict(zip(dims, place, strict=True))
            at = values.isel(index)
            known = dict.fromkeys([*dims, *({"window", kind.label} & set(at.coords))])
            labels = {dim: label_of(str(dim), at[dim].values[()]) for dim in known}
            part, subject = labels.pop("window", ""), labels.pop(kind.label, "")
            source = ", ".join(filter(None, [owner, *labels.values()]))
            for variable in (both := with_partner(result, name)):
                side = result[variable].attrs["long_name"] if both[1:] else ""
                if not (source or subject or side or part):
                    subject = unlabelled(result)
                series.append(Series(Names(side, part, source, subject), owner, index, variable))
    return series


def varying(series: Sequence[Series]) -> list[str]:
    """Return the fields of `Names` in which some of the curves differ."""
    return [f for f in Names._fields if len({getattr(one.names, f) for one in series}) > 1]


class Key:
    """The labels and the colours of a figure's curves, which are the same in all its panels."""

    def __init__(self, results: Results, name: str, look: Look, axes: Axes | None = None) -> None:
        """Fit the user's labels and colours to the curves of the variable ``name``."""
        series = series_of(results, name)
        filled = [field for field in Names._fields[::-1] if getattr(series[0].names, field)]
        self.field = (varying(series) or filled)[0]
        keys = list(dict.fromkeys(getattr(one.names, self.field) for one in series))
        known = [name for one in series for name in one.names if name]
        self._labels: dict[str, Any] = {
            o: str(o) for o in results if isinstance(o, OwnName) and is_math_text(o)
        }
        self._labels |= by_name("labels", look.labels, keys, known)
        check_labels(self._labels, look)
        self.has_own_colours = look.colours is not None
        self._pens = pens_of(keys, look.colours, axes, in_order=self.field == "part")

    def label(self, series: Series, fields: Sequence[str], curve: xr.Dataset) -> Text:
        """Join those of a curve's names that are among the ``fields``."""
        pieces = []
        for field in ("source", "subject", "part", "side"):
            if field in fields and (name := getattr(series.names, field)):
                if name in self._labels:
                    pieces.append(Text(str(self._labels[name]), True))
                else:
                    pieces.append(Text(part_label(curve) or name if field == "part" else name))
        if not any(piece.is_math for piece in pieces):
            return Text(", ".join(dict.fromkeys(piece.text for piece in pieces)))
        return Text(", ".join(t if own else t.replace("$", r"\$") for t, own in pieces), True)

    def pen(self, series: Series, among: Sequence[Series], titled: Iterable[str]) -> dict[str, Any]:
        """Return a curve's colour, and dashes for what neither that nor a panel's title tells."""
        pen = self._pens.get(getattr(series.names, self.field), {"color": _NEUTRAL})
        told = dict.fromkeys([self.field, *titled], "")
        rest = list(dict.fromkeys(one.names._replace(**told) for one in among))
        if place := rest.index(series.names._replace(**told)):
            return pen | {"linestyle": _DASHES[place % len(_DASHES)]}
        return pen


def pens_of(
    keys: list[str], given: Any, axes: Axes | None, in_order: bool = False
) -> dict[str, dict[str, Any]]:
    """Give each name a colour: the user's, one in a sequence, or the next of the palette."""
    n, dashes = len(keys), {}
    if isinstance(given, str) and given in matplotlib.colormaps and not is_color_like(given):
        colour_map, given = matplotlib.colormaps[given], None
        is_palette = n <= colour_map.N <= 20
        colours = list(colour_map(np.arange(n) if is_palette else np.linspace(0.1, 0.9, n)))
    elif in_order and n > 1:
        first, last = ORDERED_COLOURS
        colours = list(matplotlib.colormaps["viridis"](np.linspace(first, last, n)))
    elif axes is not None:
        colours = [next_colour(axes) for _ in range(n)]
    else:
        palette = matplotlib.rcParams["axes.prop_cycle"].by_key().get("color", ["black"])
        colours = [palette[i % len(palette)] for i in range(n)]
        dashes = {key: i // len(palette) for i, key in enumerate(keys)}
    own = by_name("colours", given, keys, keys)
    if bad := [colour for colour in own.values() if not is_color_like(colour)]:
        raise DaskRDFError(
            f"{bad[0]!r} is no colour; give names such as 'black', codes such as '#0072B2', "
            "or one colour map such as 'viridis'"
        )
    pens = {}
    for key, colour in zip(keys, colours, strict=True):
        pens[key] = {"color": own.get(key, colour)}
        if key not in own and dashes.get(key):  # the palette has started again
            pens[key]["linestyle"] = _DASHES[dashes[key] % len(_DASHES)]
    return pens


def by_name(option: str, given: Any, keys: list[str], known: list[str]) -> dict[str, Any]:
    """Turn the user's list or mapping of labels or colours into a mapping from curves' names."""
    if given is None:
        return {}
    if isinstance(given, Mapping):
        if unknown := [name for name in given if str(name) not in known]:
            raise DaskRDFError(
                f"{option} names {unknown[0]!r}, but no curve is called so; use {listing(known)}"
            )
        return {str(name): value for name, value in given.items()}
    values = [given] if isinstance(given, str) else list(given)
    if len(values) != len(keys):
        raise DaskRDFError(
            f"{option} has {len(values)} entries, and the figure needs {len(keys)}; give one for "
            f"each of {listing(keys)}"
        )
    return dict(zip(keys, values, strict=True))


def check_labels(labels: Mapping[str, Any], look: Look) -> None:
    """Refuse now what matplotlib would refuse only when the figure is shown or saved."""
    vertical = look.ylabel.values() if isinstance(look.ylabel, Mapping) else [look.ylabel]
    for label in (*labels.values(), look.xlabel, *vertical):
        _check_math(str(label))


def _check_math(label: str) -> None:
    if is_math_text(label) and not matplotlib.rcParams["text.usetex"]:
        try:
            MathTextParser("path").parse(label)
        except ValueError as error:
            raise DaskRDFError(
                f"matplotlib cannot typeset the label {label!r}; mend the mathematics between its "
                r"$ signs, or write \$ for a dollar"
            ) from error
