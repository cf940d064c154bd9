"""The order of writes that keeps every pump's start above its stop."""

from collections.abc import Mapping

from setpointd.site.tags import Tag


def write_steps(held: Mapping[Tag, float], wanted: Mapping[Tag, float]) -> list[dict[Tag, float]]:
    """Widens each pump's band, then moves curves and speeds, then narrows the bands.

    While a band widens it contains the old one, and while it narrows it contains the new one.
    So the writes of one step may land in any order, or only in part.
    """
    widen: dict[Tag, float] = {}
    curves: dict[Tag, float] = {}
    narrow: dict[Tag, float] = {}
    for tag, value in wanted.items():
        if value == held[tag]:
            continue
        if tag.kind in ("curve", "speed", "head"):
            curves[tag] = value
        elif (value > held[tag]) == (tag.kind == "start"):
            widen[tag] = value
        else:
            narrow[tag] = value
    return [step for step in (widen, curves, narrow) if step]
