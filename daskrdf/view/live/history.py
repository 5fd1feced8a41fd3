"""The part of the live page that shows the convergence of what has been counted so far."""

import time
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from bokeh.models import Div

from ...analyses.registry import kind_of
from ...errors import DaskRDFError
from ...pipeline.runs import Subject
from ..curve_views import view_of
from ..html import html_table, html_warnings
from ..labels import each_curve, warnings_of
from ..panels import Panels, text_box, wrapped
from ..table import summary_rows
from .progress import Progress

# The history needs a dozen fits for each curve. While frames come in, it waits this many times as
# long as it last took, so that it leaves most of the time to the counting and the curves.
_PAUSE = 5


class History:
    """The plots against time, and the table of the equilibration and the forecast."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._drawn, self._due = progress, (0, ()), 0.0
        self._table = text_box("convergence")
        try:
            outline = progress.convergence_outline()
        except DaskRDFError as error:
            self._panels, self._table.text = None, escape(str(error))
            self.layout: list[Any] = [self._table]
            return
        self._names = kind_of(outline).curves
        self._panels = panels = Panels(outline, self._names, height=240)
        for plot in panels.plots:
            plot.min_width = 340  # so that the three fit side by side
        for model in (panels.curves, panels.overlay, panels.legend):
            model.name = f"history {model.name}"
        heading = Div(text="<h3 style='margin:0'>Convergence</h3>")
        caption = text_box("history caption", escape(kind_of(outline).caption))
        self.layout = [heading, wrapped(*panels.plots), caption, self._table]

    def refresh(
        self, pairs: Sequence[Subject], runs: Sequence[Any], changes: Mapping[str, Any]
    ) -> None:
        """Redraw if the counts, the target or the choices have changed."""
        progress, started = self._progress, time.monotonic()
        state: Any = progress.frames_finished, (pairs, runs, changes, progress.target_error)
        must_wait = started < self._due and not progress.collector.ended.is_set()
        if self._panels is None or not runs or state == self._drawn or must_wait:
            return
        self._drawn = state
        try:
            result = progress.convergence(pairs, runs, changes)
        except DaskRDFError as error:
            self._panels.show([])
            self._table.text = escape(str(error))
            return
        curves = each_curve(result)
        self._panels.show([view_of(label, curve, self._names) for label, curve in curves])
        table = html_table(summary_rows(result), 'class="scrolled cards"')
        self._table.text = table + html_warnings(warnings_of(result))
        self._due = started + (1 + _PAUSE) * (time.monotonic() - started)
