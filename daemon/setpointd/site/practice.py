"""What each tag holds under today's practice."""

from setpointd.site.schema import Site
from setpointd.site.tags import HOURS, Tag


def todays_value(site: Site, tag: Tag) -> float:
    """In metres, or as a share of the model's speed."""
    if tag.kind == "curve":
        curve_m = next(tank.baseline_curve_m for tank in site.tanks if tank.id == tag.owner) or []
        hour, part = divmod(tag.slot * HOURS, tag.slots)
        return curve_m[hour] + (curve_m[(hour + 1) % HOURS] - curve_m[hour]) * part / tag.slots
    pump = next(pump for pump in site.pumps if pump.id == tag.owner)
    return {"start": pump.start_m, "stop": pump.stop_m, "speed": pump.speed}[tag.kind]
