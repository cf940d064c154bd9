"""What a study returns: its JSON document, and tables and charts as plain data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

Progress = Callable[[float], None]  # Takes the share that is done.


@dataclass(frozen=True, slots=True)
class Table:
    """Cells are formatted text. The first `labels` columns align left, and the others right."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


@dataclass(frozen=True, slots=True)
class Series:
    label: str
    points: Sequence[tuple[float, float]]
    style: Literal["line", "scatter"] = "line"
    names: Sequence[str] = ()  # A tooltip for each point of a scatter.


@dataclass(frozen=True, slots=True)
class XYChart:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]


@dataclass(frozen=True, slots=True)
class BarChart:
    """A horizontal bar for each label. Its parts are stacked, and may be negative."""

    title: str
    unit: str
    labels: Sequence[str]
    parts: dict[str, Sequence[float]]  # By name, a value for each label.


@dataclass(frozen=True, slots=True)
class Result:
    title: str
    summary: Sequence[str]  # The answer, in a sentence or a few.
    document: dict[str, Any]  # What `--json` prints: plain values, unrounded and finite.
    tables: Sequence[Table] = ()
    charts: Sequence[XYChart | BarChart] = ()
    notes: Sequence[str] = ()  # Assumptions and warnings.
