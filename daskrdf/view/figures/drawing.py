"""`Drawing`: the results and options of one figure, checked, and the filling of its panels."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple
from weakref import ReferenceType, WeakKeyDictionary, ref

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ...analyses.registry import kind_of
from ...errors import DaskRDFError, listing
from ...pipeline.dask.watch import watched
from ..labels import axis_of, drawable, families_of, has_histogram, names_of, title_of
from .axes import Trace, draw, draw_family
from .look import Limits, Look
from .overlay import Results, Units, converted, results_of
from .series import Key, Names, Series, Text, series_of, varying

_MOST_PARTS = 6  # the most parts of a run that a legend lists; their colours are in order
Legend = list[tuple[Text, Any]]  # each label, and the artist that stands for it


class _Drawn(NamedTuple):
    """What `plot` has left on some axes, which a later call must agree with."""

    name: str
    is_energy: bool
    units: Units
    artist: ReferenceType[Any]  # once it is gone, the axes have been cleared
    texts: dict[str, Text]


_DRAWN: WeakKeyDictionary[Axes, _Drawn] = WeakKeyDictionary()


class Drawing:
    """What one figure shows. Making one checks the options, also against lazy results."""

    def __init__(self, results: Results, look: Look, axes: Axes | None = None) -> None:
        self.results, self.look = dict(results), look
        self.first = first = next(iter(results.values()))
        self.kind = kind_of(first)
        self.names = self._names()[: 1 if axes is not None else None]
        partnered = [name for name in self.names if self.kind.panel(name).partner in first]
        self.is_paired = bool(partnered) and look.what is None
        self.key = Key(results, (partnered or self.names)[0], look, axes)
        for option in ("ylim", "ylabel"):
            look.of_panel(option, self.names[0], self.names)
        if look.histogram and not any(has_histogram(first, name) for name in self.names):
            behind = [name for name in first.data_vars if has_histogram(first, str(name))]
            raise DaskRDFError(
                f"the histogram belongs behind {behind[0]!r}; plot that variable, or no histogram"
                if behind
                else f"this result of {self.kind.name} has no histogram; leave it out"
            )
        self._units = {name: _units_on(axes, first, name) for name in self.names}
        self._converted = {name: self._in_common_units(name) for name in self.names}

    @classmethod
    def of(cls, given: Any, look: Look, axes: Axes | None = None) -> "Drawing":
        """Compute what `plot` was given, once the options are known to suit it."""
        results = results_of(given)
        if any(v.chunks is not None for one in results.values() for v in one.variables.values()):
            cls(results, look)
            with watched():
                results = {owner: result.compute() for owner, result in results.items()}
        worth_drawing = kind_of(next(iter(results.values()))).worth_drawing
        return cls({owner: worth_drawing(one) for owner, one in results.items()}, look, axes)

    def _names(self) -> list[str]:
        """Return the variables to draw, which all the results must hold."""
        kind, what, results = self.kind, self.look.what, list(self.results.values())
        choices = [
            name
            for axis in kind.axes or [None]
            for name in drawable(self.first, axis)
            if all(name in result for result in results)
            and self.first[name].dtype.kind in "fiub"
            and (not results[1:] or kind.panel(name).family is None)
        ]
        if what is not None and what not in choices:
            raise DaskRDFError(f"cannot plot {what!r}; choose from {listing(choices)}")
        usual = names_of(self.first) + families_of(self.first)
        return [what] if what else [name for name in usual if name in choices]

    def _in_common_units(self, name: str) -> dict[str, xr.Dataset]:
        return {
            owner: converted(
                result, name, self._units[name], repr(owner) if owner else "the result"
            )
            for owner, result in self.results.items()
        }

    @cached_property
    def curves(self) -> dict[str, list[tuple[Series, xr.Dataset]]]:
        """Select each variable's curves. Those of broken runs are left out."""
        curves: dict[str, list[tuple[Series, xr.Dataset]]] = {name: [] for name in self.names}
        for name, results in self._converted.items():
            for series in series_of(results, name):
                curve = _as(name, results[series.owner].isel(series.place), series.variable)
                if curve[name].notnull().any():
                    curves[name].append((series, curve))
        if not curves[self.names[0]] and (self.kind.axis or self.look.what is None):
            raise DaskRDFError(
                "the result holds no curve; see its variables 'error' and 'warnings'"
            )
        return curves

    def fill(self, axes: Axes, name: str, where: dict[str, str] | None = None) -> Legend:
        """Draw a variable's curves, or only those with some `Names`, and label the axes."""
        look, panel, where = self.look, self.kind.panel(name), where or {}
        axis = None if self.kind.axis is None else axis_of(self.first, name)
        is_main = axis is not None and axis == axis_of(self.first, self.names[0])
        xlim, before = look.xlim if is_main else None, _drawn_on(axes)
        chosen = [
            (series, _cropped(curve, axis, xlim))
            for series, curve in self.curves[name]
            if all(getattr(series.names, field) == value for field, value in where.items())
        ]
        traces, ends, handles = self._traces(name, chosen, where), axes.get_ylim(), []
        if panel.family is not None:
            colours = matplotlib.rcParams["axes.prop_cycle"].by_key().get("color", ["black"])
            draw_family(axes, panel.family(next(iter(self._converted[name].values()))), colours)
        elif traces:
            handles = draw(axes, traces, name, look.histogram)
        else:
            axes.text(0.5, 0.5, "not defined", ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
        if before is not None and not axes.get_autoscaley_on():  # keep the earlier curves in view
            axes.set_ylim(min(ends[0], axes.get_ylim()[0]), max(ends[1], axes.get_ylim()[1]))
        if xlim is not None:
            axes.set_xlim(*xlim)
        if (ylim := look.of_panel("ylim", name, self.names)) is not None:
            axes.set_ylim(*ylim)
        titled = self.curves[name][0][1] if self.curves[name] else self.first
        if axis is not None:
            set_title(axes.set_xlabel, look.xlabel if is_main else None, title_of(titled, axis))
        usual = str(panel.title) if panel.family else title_of(titled, name)
        set_title(axes.set_ylabel, look.of_panel("ylabel", name, self.names), usual)

        texts = (before.texts if before else {}) | {t.label.text: t.label for t in traces}
        if handles:
            artist = handles[0][0] if panel.bars else handles[0]
            _DRAWN[axes] = _Drawn(
                name, panel.scale.is_energy, self._units[name], ref(artist), texts
            )
        return self._legend(axes, handles, [series for series, _ in chosen], texts)

    def _traces(
        self, name: str, chosen: Sequence[tuple[Series, xr.Dataset]], where: dict[str, str]
    ) -> list[Trace]:
        everywhere = [series for series, _ in self.curves[name]]
        fields = [field for field in varying(everywhere) if field not in where]
        if not where and not varying(everywhere):
            fields = [self.key.field]
        traces = []
        for series, curve in chosen:
            pen = self.key.pen(series, everywhere, where)
            if self.key.field == "subject" and (where or self.kind.axis is None):
                # A title or a tick names the subject, so its colour would add nothing.
                own = series if self.key.has_own_colours else everywhere[0]
                pen = {"color": self.key.pen(own, [own], ())["color"]}
            traces.append(Trace(curve, self.key.label(series, fields, curve), pen, series.owner))
        return traces

    def _legend(
        self, axes: Axes, handles: list[Any], drawn: list[Series], texts: dict[str, Text]
    ) -> Legend:
        """Return the legend's entries: the curves, and whatever else on the axes has a label."""
        parts = list(dict.fromkeys(series.names.part for series in drawn))
        places = np.linspace(0, len(parts) - 1, min(len(parts), _MOST_PARTS)).round().astype(int)
        listed = {parts[i] for i in places}
        unlisted = [
            h for h, one in zip(handles, drawn, strict=False) if one.names.part not in listed
        ]
        entries: Legend = []
        artists: list[Any] = [*axes.lines, *axes.containers]
        for artist in artists:
            label = str(artist.get_label())
            if artist not in unlisted and label and (label in texts or label[0] != "_"):
                entries.append((texts.get(label, Text(label, True)), artist))
        # A lone curve needs no legend that only says "all", or repeats the title of the axis.
        axis = self.first[self.kind.axis].attrs.get("long_name") if self.kind.axis else ""
        return (
            []
            if len(entries) == 1 and entries[0][0] in (("all", False), (axis, False))
            else entries
        )

    def title(self, name: str, where: dict[str, str]) -> Text:
        """Return the title of a panel that shows the curves with these `Names`."""
        series, curve = next(
            (series, curve)
            for series, curve in self.curves[name]
            if all(getattr(series.names, field) == value for field, value in where.items())
        )
        return self.key.label(series, list(where), curve)

    def groups(self, fields: Sequence[str]) -> list[dict[str, str]]:
        """Return each combination of these fields of `Names` that the first variable has."""
        names: list[Names] = [series.names for series, _ in self.curves[self.names[0]]]
        distinct = dict.fromkeys(tuple(getattr(one, field) for field in fields) for one in names)
        return [dict(zip(fields, values, strict=True)) for values in distinct]


def add_legend(holder: Any, entries: Legend, **options: Any) -> None:
    """Give axes or a figure a legend."""
    if entries:
        labels, artists = zip(*entries, strict=True)
        box = holder.legend(artists, [label.text for label in labels], **options)
        for text, label in zip(box.get_texts(), labels, strict=True):
            text.set(**label.options)


def set_title(setter: Any, own: str | None, usual: str) -> None:
    """Title an axis with the user's words, which may hold mathematics, or else with ours."""
    setter(usual if own is None else own, parse_math=own is not None)


def _drawn_on(axes: Axes | None) -> _Drawn | None:
    drawn = None if axes is None else _DRAWN.get(axes)
    return drawn if axes is not None and drawn and drawn.artist() in axes.get_children() else None


def _units_on(axes: Axes | None, result: xr.Dataset, name: str) -> Units:
    """Return the units in which to draw: those of what the axes show, or else the result's."""
    own, drawn = Units.of(result, name), _drawn_on(axes)
    if drawn is None:
        return own
    is_alike = drawn.name == name or (
        drawn.is_energy and kind_of(result).panel(name).scale.is_energy
    )
    if not is_alike:
        return own._replace(x=drawn.units.x)
    return drawn.units if drawn.name == name else drawn.units._replace(density=None)


def _as(name: str, curve: xr.Dataset, variable: str) -> xr.Dataset:
    """Return a curve with another variable and its band under ``name``."""
    if variable == name:
        return curve
    ends = [end for end in ("", "_err", "_lower", "_upper") if variable + end in curve]
    return curve.assign({name + end: curve[variable + end] for end in ends})


def _cropped(curve: xr.Dataset, axis: str | None, limits: Limits | None) -> xr.Dataset:
    """Keep the points within the limits and the next to each side, so that they set the scale."""
    if limits is None or axis is None:
        return curve
    x, (low, high) = curve[axis].values, limits
    inside = np.pad((low is None or x >= low) & (high is None or x <= high) & (x == x), 1)
    near = inside[1:-1] | inside[:-2] | inside[2:]
    return curve.isel({axis: near}) if near.any() else curve
