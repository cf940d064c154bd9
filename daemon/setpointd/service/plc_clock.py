"""Holds each PLC's time of day against ours. A PLC reads its curve by its own clock."""

from collections.abc import Mapping
from datetime import datetime

from setpointd.site.schema import Site
from setpointd.site.tags import DAY_MINUTES, Tag, time_of_day

_APART_MINUTES = 3  # Any more, and a healthy pump switches late enough to be taken for tripped.


def clocks_apart(site: Site, clocks: Mapping[Tag, float], now: datetime) -> str | None:
    local, half = now.astimezone(site.zone), DAY_MINUTES // 2
    ours = 60 * local.hour + local.minute
    apart = [
        f"PLC {tag.plc} shows {time_of_day(minutes)}"
        for tag, minutes in clocks.items()
        if abs((minutes - ours + half) % DAY_MINUTES - half) > _APART_MINUTES
    ]
    if not apart:
        return None
    return (
        f"{', '.join(apart)}, and this computer {local:%H:%M} in {site.zone}, so the curve may run "
        "at the wrong hours; set the clock that is wrong."
    )
