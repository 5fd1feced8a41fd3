"""The page of the live view. Each browser tab has its own, with its own curves and fit."""

import threading
from html import escape
from typing import Any

import numpy as np
import xarray as xr
from bokeh.document import Document
from bokeh.layouts import column
from bokeh.models import Button, NumericInput, RangeSlider, Select, Slider

from ...errors import DaskRDFError, listing
from ...estimators.methods import METHODS
from ...particles.selection.labels import pair_label
from ...pipeline.dask.builder import Failure
from ..curve_views import view_of
from ..html import html_table, html_warnings
from ..labels import each_curve, warnings_of
from ..panels import PAGE_STYLE, Panels, check_boxes, text_box, wrapped
from ..table import summary_rows
from .downloads import Downloads
from .history import History
from .progress import Progress

_TEMPLATE = (
    "{% block postamble %}<style>"
    + PAGE_STYLE
    + "html, body { height: auto; }"
    + "body { margin: 1em auto; padding: 0 1em; box-sizing: border-box; }</style>{% endblock %}"
)


class LivePage:
    """One tab's widgets and plots, which poll the `Progress` and refit what has changed."""

    def __init__(
        self,
        progress: Progress,
        dask_link: str,
        dismissed: threading.Event,
        downloads: Downloads,
        document: Document,
    ) -> None:
        self._progress, self._dismissed, self._shown = progress, dismissed, downloads.shown
        self._drawn: Any = None
        self._tab, self._links = downloads.new_tab()
        study = progress.study
        labels, ends = (
            [pair_label(*p) for p in study.subjects],
            np.vstack([*progress.block_frames.values()]),
        )
        first, last = int(ends.min()), max(int(ends.max()), int(ends.min()) + 1)

        pairs: Any = [(str(i), label) for i, label in enumerate(labels)]
        self._pair = Select(title="Pair", value="0", options=pairs, name="pair")
        self._method = Select(
            title="Method", value=study.options.method, options=list(METHODS), name="method"
        )
        self._q_cut = Slider(
            title="Goodness of fit (q_cut)",
            start=0.01,
            end=0.99,
            step=0.01,
            value=study.options.q_cut,
            width=170,
            name="q_cut",
        )
        self._frames = RangeSlider(
            title="Frames",
            start=first,
            end=last,
            step=1,
            value=(first, last),
            width=260,
            name="frames",
        )
        self._target = NumericInput(
            title="Stop at error of g",
            mode="float",
            low=0,
            value=progress.target_error,
            width=110,
            name="target",
        )
        self._button = Button(align="end", name="stop")
        self._others, other_pairs = check_boxes("Overlay pairs", labels, False, "others")
        self._runs, runs = check_boxes("Runs", [*map(str, study.unbroken)], True, "runs")
        self._status, self._download, self._shell = (
            text_box(name) for name in ("status", "download", "shell")
        )
        self._panels = Panels(progress.outline, progress.analysis.kind.curves, height=320)
        self._history = History(progress)

        self._target.on_change("value", self._set_target)
        self._button.on_click(self._press)
        controls = (self._pair, self._method, self._q_cut, self._frames, self._target, self._button)
        title = listing((run.attrs["trajectory"] for run in study.unbroken.values()), 3)
        link = f'<a href="{escape(dask_link)}" target="_blank">Dask dashboard</a>'
        layout = [
            text_box(
                "title", f"<h2 style='margin:0;overflow-wrap:anywhere'>{escape(title)}</h2>{link}"
            ),
            self._status,
            wrapped(*controls, spacing=12),
            other_pairs,
            runs,
            self._panels.legend,
            wrapped(*self._panels.plots),
            self._download,
            self._shell,
            *self._history.layout,
        ]
        document.add_root(column(*layout, sizing_mode="stretch_width"))
        document.title, document.template = "daskrdf", _TEMPLATE
        document.add_periodic_callback(lambda: self._refresh(), 100)
        document.add_periodic_callback(lambda: self._refresh_history(), 500)
        document.on_session_destroyed(lambda _: self._shown.pop(self._tab, None))
        self._refresh()

    def _set_target(self, attr: str, old: Any, new: float | None) -> None:
        self._progress.target_error = new or None

    def _press(self) -> None:
        if self._progress.collector.ended.is_set():
            self._dismissed.set()
        self._progress.collector.stop()

    def _refresh(self) -> None:
        """Update the status, and refit and redraw if the counts or the choices changed."""
        progress, collector = self._progress, self._progress.collector
        ended = collector.ended.is_set()
        done, total = progress.frames_finished, progress.n_frames
        bar = f'<progress value="{done}" max="{total}" style="width:20em"></progress>'
        self._status.text = f"{bar} {escape(progress.status)}"
        self._button.label = "Close" if ended else "Stop and keep"
        self._button.visible = not ended or progress.awaits_closing
        self._target.disabled = ended

        changes: dict[str, Any] = {"method": self._method.value}
        self._q_cut.disabled = "q_cut" not in METHODS[self._method.value].options
        if not self._q_cut.disabled:
            changes["q_cut"] = self._q_cut.value
        study = progress.study
        places = dict.fromkeys([int(self._pair.value), *sorted(self._others.active)])
        runs = [name for i, name in enumerate(study.unbroken) if i in self._runs.active]
        wanted = ([study.subjects[i] for i in places], runs, tuple(self._frames.value), changes)
        if (done, wanted) != self._drawn and done:
            self._drawn = done, wanted
            try:
                if not runs:
                    raise DaskRDFError("no run is chosen; tick one")
                self._draw(progress.snapshot(*wanted))
            except DaskRDFError as error:
                self._shell.text, self._download.text = escape(str(error)), ""
                self._shown.pop(self._tab, None)
                self._panels.show([])

    def _refresh_history(self) -> None:
        """Follow the curves that are drawn along the run. It is slower, so it comes after them."""
        if self._drawn is not None:
            pairs, runs, _, changes = self._drawn[1]
            self._history.refresh(pairs, runs, changes)

    def _draw(self, result: xr.Dataset) -> None:
        """Show a result's curves, summary and warnings, and offer it for download."""
        curves = each_curve(result)
        names = self._progress.analysis.kind.curves
        self._panels.show([view_of(label, curve, names) for label, curve in curves])
        self._shown[self._tab], self._download.text = result, self._links
        header, *lines = summary_rows(result)
        rows = [[*header, "frames fitted"]]
        for line, (_, curve) in zip(lines, curves, strict=True):
            rows.append([*line, str(int(curve["n_frames"]))])
        broken = [
            f"run {str(name)!r} is left out: {run.message}"
            for name, run in self._progress.study.runs.items()
            if isinstance(run, Failure)
        ]
        table = html_table(rows, 'class="scrolled cards"')
        self._shell.text = table + html_warnings(broken + warnings_of(result))
