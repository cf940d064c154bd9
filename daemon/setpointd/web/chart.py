"""Panels on one time axis, drawn as SVG with no script and no inline style.

Positions are percentages and text is not scaled, so a chart fits any width and stays legible.
A mark's `style` names its classes in the stylesheet.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

from markupsafe import Markup

from setpointd.web.axes import TimeAxis, ValueAxis
from setpointd.web.pages import render

Trace = Sequence[tuple[datetime, float]]
Span = tuple[datetime, datetime]


@dataclass(frozen=True, slots=True)
class Line:
    """One or more traces under one label. A NaN breaks a trace."""

    label: str
    style: str
    traces: Sequence[Trace]


@dataclass(frozen=True, slots=True)
class Band:
    """The areas between pairs of traces."""

    label: str
    style: str
    edges: Sequence[tuple[Trace, Trace]]


@dataclass(frozen=True, slots=True)
class Panel:
    title: str
    marks: Sequence[Line | Band]  # Later ones are drawn on top.
    height_px: int = 150
    with_zero: bool = False


@dataclass(frozen=True, slots=True)
class Bars:
    label: str
    style: str
    spans: Sequence[Span]


@dataclass(frozen=True, slots=True)
class BarPanel:
    title: str
    rows: Sequence[Bars]


def steps(intervals: Sequence[tuple[datetime, datetime, float]]) -> Trace:
    return [(time, value) for start, end, value in intervals for time in (start, end)]


def render_chart(axis: TimeAxis, panels: Sequence[Panel | BarPanel]) -> Markup:
    drawn = [_plot(axis, p) if isinstance(p, Panel) else _bars(axis, p) for p in panels]
    return render("chart.html", panels=drawn, time_ticks=axis.ticks())


def _plot(axis: TimeAxis, panel: Panel) -> dict[str, object]:
    outlines = [_outlines(mark) for mark in panel.marks]
    values = [v for traces in outlines for trace in traces for _, v in trace if math.isfinite(v)]
    scale = ValueAxis.covering([*values, 0] if panel.with_zero else values)
    marks = [
        {
            "label": mark.label,
            "style": mark.style,
            "kind": "band" if isinstance(mark, Band) else "line",
            "path": "".join(_path(axis, scale, trace) for trace in traces),
        }
        for mark, traces in zip(panel.marks, outlines, strict=True)
    ]
    return {"title": panel.title, "height": panel.height_px, "marks": marks, "ticks": scale.ticks()}


def _outlines(mark: Line | Band) -> Sequence[Trace]:
    if isinstance(mark, Line):
        return mark.traces
    return [[*one, *reversed(other), *one[:1]] for one, other in mark.edges]


def _path(axis: TimeAxis, scale: ValueAxis, trace: Trace) -> str:
    return "".join(
        "M" + " ".join(f"{axis.percent(t):.2f},{scale.percent(v):.2f}" for t, v in points)
        for finite, points in groupby(trace, lambda point: math.isfinite(point[1]))
        if finite
    )


def _bars(axis: TimeAxis, panel: BarPanel) -> dict[str, object]:
    def placed(spans: Sequence[Span]) -> list[tuple[float, float]]:
        edges = ((max(axis.percent(start), 0), min(axis.percent(end), 100)) for start, end in spans)
        return [(left, right - left) for left, right in edges if right > left]

    rows = [{"label": r.label, "style": r.style, "bars": placed(r.spans)} for r in panel.rows]
    return {"title": panel.title, "rows": rows}
