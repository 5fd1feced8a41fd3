"""One HTML file that holds a result and needs no network."""

from html import escape
from pathlib import Path

import xarray as xr
from bokeh.embed import components
from bokeh.layouts import column
from bokeh.models import Select
from bokeh.resources import Resources

from ...analyses.registry import kind_of
from ..curve_views import view_of
from ..html import TABLE_STYLE, html_table, html_warnings, table_caption
from ..labels import (
    Curves,
    axis_of,
    each_curve,
    families_of,
    names_of,
    part_label,
    split_label,
    warnings_of,
)
from ..panels import PAGE_STYLE, Panels, check_boxes, family_plot, in_order, wrapped
from ..table import further_tables, summary_rows
from .provenance import provenance_of

_STYLE = """
#shells tbody tr { cursor: pointer; }
#shells tbody tr:hover, #shells tr.shown { background: #e8f0fa; }
#made td { overflow-wrap: anywhere; white-space: pre-line; } #made th { vertical-align: top; }
.note { color: #5b626d; margin: .2em 0 .8em; }
"""
# ``places`` has the choice and the run of each curve.
_CHOOSE = """
const wanted = places.map(([own, run]) => own == Number(choice.value) && runs.active.includes(run));
const shown = views.filter((_, i) => wanted[i]);
document.querySelectorAll("#shells tbody tr").forEach(
    (line, i) => line.classList.toggle("shown", wanted[i]));
"""
_CLICK = """
document.querySelectorAll("#shells tbody tr").forEach((line, i) => {
    const [own, run] = places[i], model = name => Bokeh.documents[0].get_model_by_name(name);
    line.classList.toggle("shown", own == 0);
    line.onclick = () => {
        model("runs").active = [...new Set([...model("runs").active, run])];
        model("choice").value = String(own);
    };
});
"""


def _plots(result: xr.Dataset) -> tuple[str, str, str]:
    """Return the HTML that loads Bokeh, that holds the plots, and that runs them."""
    curves, kind = each_curve(result), kind_of(result)
    choices, runs, places = _choices(curves)
    options = [(str(i), label) for i, label in enumerate(choices)]
    chosen = str(kind.label).title() if kind.label in result.coords else "Sample"
    choice = Select(title=chosen, value="0", options=options, name="choice")
    choice.visible = len(choices) > 1 or kind.label in result.coords
    boxes, run_row = check_boxes("Runs" if "run" in result.dims else "Parts", runs, True, "runs")
    by_axis: dict[str, list[str]] = {}
    for name in names_of(result, in_report=True):
        by_axis.setdefault(axis_of(result, name), []).append(name)
    layout, plots = [choice, run_row], []
    for i, names in enumerate(by_axis.values()):
        views = [view_of(label, curve, names) for label, curve in curves]
        if result.sizes.get("window") == len(runs) > 1:
            colours = in_order(len(runs))
            views = [
                v | {"colour": colours[run]} for v, (_, run) in zip(views, places, strict=True)
            ]
        panels = Panels(curves[0][1], names, height=270)
        panels.show([view for view, (place, _) in zip(views, places, strict=True) if place == 0])
        show = panels.script(_CHOOSE, views=views, places=places, choice=choice, runs=boxes)
        choice.js_on_change("value", show)
        boxes.js_on_change("active", show)
        if i == 0:
            layout.append(panels.legend)
        plots += panels.plots
    plots += [family_plot(result, name, height=270) for name in families_of(result)]
    script, holder = components(column(*layout, wrapped(*plots), sizing_mode="stretch_width"))
    bokeh = Resources(mode="inline", components=["bokeh", "bokeh-widgets"], log_level="warn")
    return bokeh.render_js(), holder, f"{script}<script>const places = {places};{_CLICK}</script>"


def write_report(result: xr.Dataset, path: Path) -> None:
    """Write the plots, the tables, the warnings and the provenance as one page."""
    kind, rows = kind_of(result), summary_rows(result)
    bokeh, plots, script = ("", "", "") if kind.axis is None else _plots(kind.worth_drawing(result))
    further = "".join(
        f"<h2>{heading}</h2>{html_table(table)}"
        for heading, table in further_tables(result).items()
    )
    made = "".join(
        f"<tr><th>{escape(heading)}</th><td>{escape(text)}</td></tr>"
        for heading, text in provenance_of(result).items()
    )
    page = f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{kind.title}</title>
<link rel="icon" href="data:,"><meta name="viewport" content="width=device-width, initial-scale=1">
<style>{PAGE_STYLE}{TABLE_STYLE}{_STYLE}</style>
{bokeh}
</head><body><h1>{kind.title}</h1>
{html_warnings(warnings_of(result), 'id="warnings"')}{plots}
<p class="note">{_caption(result) if plots else ""}</p>
<h2>{kind.summary.heading}</h2>
{html_table(rows, 'id="shells" class="scrolled cards"')}
<p class="note">{table_caption(result, rows[0])}</p>{further}
<h2>How this was made</h2><table id="made">{made}</table>
{script}</body></html>
"""
    path.write_text(page, encoding="utf-8")


def _caption(result: xr.Dataset) -> str:
    kind = kind_of(result)
    dots = kind.dots.caption if kind.dots and kind.dots.variable in result.data_vars else ""
    return escape(f"{kind.caption} {dots}".strip())


def _choices(curves: Curves) -> tuple[list[str], list[str], list[list[int]]]:
    """Return the labels to choose from, the runs and parts to overlay, and each curve's two."""
    choices: dict[str, int] = {}
    runs: dict[str, int] = {}
    places = []
    for label, curve in curves:
        subject, run = split_label(label, curve)
        run += f" ({times})" if (times := part_label(curve)) else ""
        places.append([choices.setdefault(subject, len(choices)), runs.setdefault(run, len(runs))])
    return list(choices), list(runs), places
