"""The style in which figures are drawn and saved. It never changes matplotlib's own settings."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib.resources import as_file, files
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from ...errors import DaskRDFError, one_line
from .look import Look

# The settings that matplotlib reads when a figure is saved, and not when it is drawn.
_OF_SAVING = ("savefig.", "pdf.", "ps.", "svg.")
_FALLBACK_FONT = "DejaVu Sans"  # it comes with matplotlib, and has the ⁻ that Arial and Times lack


class StyledFigure(Figure):
    """A figure that is saved in the style in which it was drawn: 300 dpi and TrueType fonts."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.style = _changed()

    def savefig(self, *arguments: Any, **options: Any) -> None:
        since = {k: v for k, v in _changed().items() if k.startswith(_OF_SAVING)}
        with matplotlib.rc_context(self.style | since):
            super().savefig(*arguments, **options)


@contextmanager
def styled(look: Look, axes: Axes | None = None) -> Iterator[None]:
    """Draw in the journal style, under whatever the user has set in matplotlib or in ``style``.

    Given ``axes`` keep their look: that of an earlier `plot`, or the user's.
    """
    with matplotlib.rc_context():
        _apply(look, axes)
        inside = _settings()
    before = {name: value for name, value in _settings().items() if value != inside[name]}
    # The first figure may start a backend. A plain rc_context would undo the settings that this
    # makes, and a notebook would then show no more figures.
    try:
        matplotlib.rcParams.update({name: inside[name] for name in before})
        yield
    finally:
        matplotlib.rcParams.update(before)


def _apply(look: Look, axes: Axes | None) -> None:
    if axes is None:
        _fill_in(_journal())
    elif isinstance(figure := axes.get_figure(root=True), StyledFigure):
        matplotlib.rcParams.update(figure.style)
    try:
        matplotlib.style.use([] if look.style is None else look.style)  # type: ignore[arg-type]
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise DaskRDFError(
            f"cannot use the style {look.style!r} ({one_line(error)}); give the name of a "
            "matplotlib style, or the path of an .mplstyle file"
        ) from error
    _fill_in(name for name in _journal() if name.startswith(_OF_SAVING))
    families = dict.fromkeys([*matplotlib.rcParams["font.family"], _FALLBACK_FONT])
    matplotlib.rcParams["font.family"] = list(families)


def shown_figure(**options: Any) -> Figure:
    """Make a figure that ``pyplot.show`` and notebooks will show."""
    from matplotlib import pyplot

    return pyplot.figure(FigureClass=StyledFigure, **options)


def shown_once(figure: Any) -> Figure:
    """Keep a notebook from showing a figure twice: as a cell's value, and as an open figure.

    IPython asks for ``_repr_mimebundle_`` just before it shows a value. The figure then leaves
    pyplot's list, as it would anyway at the end of the cell.
    """
    if "inline" in str(matplotlib.get_backend(auto_select=False)):
        figure._repr_mimebundle_ = partial(_leave_pyplot, figure)
    return figure


def _leave_pyplot(figure: Figure, **_: Any) -> None:
    from matplotlib import pyplot

    pyplot.close(figure)


def next_colour(axes: Axes) -> Any:
    """Take the next colour of the axes that none of their lines has, if one is left."""
    used = {to_hex(line.get_color()) for line in axes.lines}
    for _ in range(len(used) + 1):
        if to_hex(colour := _next_in_cycle(axes)) not in used:
            break
    return colour


def _next_in_cycle(axes: Axes) -> Any:
    """Advance the axes' cycle of colours. Ours stand in for matplotlib's default ones."""
    (probe,) = axes.plot([], [])
    probe.remove()
    usual, ours = (
        style["axes.prop_cycle"].by_key()["color"]
        for style in (matplotlib.rcParamsDefault, _journal())
    )
    colour = probe.get_color()
    return ours[usual.index(colour)] if colour in usual[: len(ours)] else colour


def _fill_in(names: Iterable[str]) -> None:
    """Take these settings from the journal style, unless the user has changed them."""
    changed = _changed()
    ours: Any = {name: _journal()[name] for name in names if name not in changed}
    matplotlib.rcParams.update(ours)


def _settings() -> dict[Any, Any]:
    """Return matplotlib's settings, but for those of the session. Asking would choose a backend."""
    names = (name for name in matplotlib.rcParams if name not in ("backend", "interactive"))
    return {name: matplotlib.rcParams[name] for name in names}


def _changed() -> dict[Any, Any]:
    defaults: Any = matplotlib.rcParamsDefault
    return {name: value for name, value in _settings().items() if value != defaults[name]}


@cache
def _journal() -> Any:
    with as_file(files("daskrdf") / "journal.mplstyle") as path:
        return matplotlib.rc_params_from_file(path, use_default_template=False)
