"""The page of the live view. Each browser tab has its own, with its own choice of fit."""

import threading
from html import escape
from typing import Any

from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import Button, Div, NumericInput, RangeSlider, Select, Slider

from ..api.progressive import Progress, quietly
from ..errors import DaskRDFError, one_line
from ..estimators.methods import METHODS
from ..particles.labels import pair_label
from .panels import PAGE_STYLE, Panels, view_of
from .table import summary_rows

_NAMES = ("g", "pmf")
_TEMPLATE = (
    "{% block postamble %}<style>"
    + PAGE_STYLE
    + "html, body { height: auto; margin: 1em auto; }</style>{% endblock %}"
)


class LivePage:
    def __init__(
        self, progress: Progress, dask_link: str, dismissed: threading.Event, document: Document
    ) -> None:
        self._progress, self._dismissed = progress, dismissed
        self._drawn: Any = None
        options, ends = progress.analysis.options, progress.block_frames
        pairs: Any = [(str(i), pair_label(*pair)) for i, pair in enumerate(progress.run.pairs)]
        first, last = int(ends.min()), max(int(ends.max()), int(ends.min()) + 1)

        self._pair = Select(title="Pair", value="0", options=pairs, name="pair")
        self._method = Select(
            title="Method", value=options.method, options=list(METHODS), name="method"
        )
        self._q_cut = Slider(
            title="Q_cut",
            start=0.01,
            end=0.99,
            step=0.01,
            value=options.q_cut,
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
            title="Stop at g error",
            mode="float",
            low=0,
            value=progress.target_error,
            width=110,
            name="target",
        )
        self._button = Button(align="end", name="stop")
        self._status, self._shell = Div(name="status"), Div(name="shell")
        self._panels = Panels(progress.snapshot_of({}, None), _NAMES, height=400)

        self._target.on_change("value", self._set_target)
        self._button.on_click(self._press)
        link = f'<a href="{escape(dask_link)}" target="_blank">Dask dashboard</a>'
        controls = row(
            self._pair,
            self._method,
            self._q_cut,
            self._frames,
            self._target,
            self._button,
            spacing=12,
        )
        heading = Div(
            text=f"<h2 style='margin:0'>{escape(progress.run.attrs['trajectory'])}</h2>{link}",
            disable_math=True,
        )
        plots = row(*self._panels.plots, sizing_mode="stretch_width")
        self._status.disable_math = self._shell.disable_math = True
        document.add_root(
            column(heading, self._status, controls, plots, self._shell, sizing_mode="stretch_width")
        )
        document.title, document.template = "daskrdf", _TEMPLATE
        document.add_periodic_callback(lambda: self._refresh(), 100)
        self._refresh()

    def _set_target(self, attr: str, old: Any, new: float | None) -> None:
        self._progress.target_error = new or None

    def _press(self) -> None:
        if self._progress.ended.is_set():
            self._dismissed.set()
        self._progress.stop()

    def _refresh(self) -> None:
        progress = self._progress
        done, total, ended = (
            progress.frames_finished,
            len(progress.run.frames),
            progress.ended.is_set(),
        )
        state = "running" if not ended else "finished" if done == total else "stopped"
        if progress.failure is not None:
            state = f"failed: {escape(one_line(progress.failure))}"
        bar = f'<progress value="{done}" max="{total}" style="width:20em"></progress>'
        self._status.text = f"{bar} {done} of {total} frames, {state}"
        self._button.label = "Close" if ended else "Stop and keep"
        self._target.disabled = ended

        changes: dict[str, Any] = {"method": self._method.value}
        self._q_cut.disabled = "q_cut" not in METHODS[self._method.value].options
        if not self._q_cut.disabled:
            changes["q_cut"] = self._q_cut.value
        wanted = (progress.n_finished, self._pair.value, tuple(self._frames.value), changes)
        if wanted != self._drawn and progress.n_finished:
            self._drawn = wanted
            self._draw(int(self._pair.value), self._frames.value, changes)

    def _draw(self, pair: int, frames: Any, changes: dict[str, Any]) -> None:
        try:
            one = quietly(self._progress.snapshot(pair, frames, changes)).isel(pair=0)
        except DaskRDFError as error:
            self._shell.text = escape(str(error))
            self._panels.clear()
            return
        self._panels.show(view_of(one, _NAMES))
        header, values = summary_rows(one)
        cells = "".join(
            f"<td style='padding-right:1.5em'><small>{escape(name)}</small><br>{escape(value)}</td>"
            for name, value in zip(
                [*header, "frames fitted"], [*values, str(int(one["n_frames"]))], strict=True
            )
        )
        notes = "".join(
            f"<p>⚠ {escape(line)}</p>" for line in str(one["warnings"].values[()]).splitlines()
        )
        self._shell.text = f"<table><tr>{cells}</tr></table>{notes}"
