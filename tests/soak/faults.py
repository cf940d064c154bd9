"""Which fault comes when. Each round of two weeks has every kind, and kinds may overlap."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

ROUND_DAYS = 14
KILL_SHARE = 0.4  # The rest of the run is one life, so that a leak can show.

# The least and the most minutes that each lasts.
LENGTHS = {
    "prices late": (240, 600),
    "prices absent": (1500, 2400),
    "prices malformed": (720, 1200),
    "PLC down": (20, 480),
    "PLC down at midnight": (60, 300),
    "PLC restarted empty": (1, 1),
    "PLC restarted on today's practice": (1, 1),
    "PLC refusing": (30, 180),
    "link dropped in a delivery": (30, 30),
    "InfluxDB down": (120, 2880),
    "sensor stuck": (90, 480),
    "pump tripped": (240, 1440),
    "clock ahead": (30, 300),
    "clock behind": (30, 300),
}
KILLS = ("kill in a tick", "kill in planning", "kill in a delivery")
# The local minute at which a fault begins, if it needs the daemon to be at some job.
_BEGINS = {
    "prices late": 12 * 60,
    "prices absent": 12 * 60,
    "prices malformed": 12 * 60 + 30,
    "PLC down at midnight": 23 * 60 + 30,
    "PLC refusing": 23 * 60 + 50,
    "link dropped in a delivery": 23 * 60 + 50,
    "kill in planning": 23 * 60 + 45,
    "kill in a delivery": 23 * 60 + 50,
}


@dataclass(frozen=True)
class Fault:
    kind: str
    start: datetime
    end: datetime
    size: float  # From 0 to 1: which pump, which write, how far the clock jumps.


def schedule(random, first, days):
    """`first` is a local midnight. The last day is calm, so that the daemon can catch up."""

    def fault(kind, day, minutes):
        minute = _BEGINS.get(kind, random.randrange(60, 24 * 60))
        start = first + timedelta(days=day, minutes=minute)  # Wall-clock arithmetic.
        start = datetime.fromtimestamp(start.timestamp(), UTC)
        return Fault(kind, start, start + timedelta(minutes=minutes), random.random())

    faults = []
    for dawn in range(0, days - ROUND_DAYS + 1, ROUND_DAYS):
        # These share a server or a delivery, so they take turns.
        turns = {}
        for family, step in (("prices", 3), ("clock", 2)):
            kinds = [kind for kind in LENGTHS if kind.startswith(family)]
            turns |= zip(kinds, random.sample(range(1, 11, step), len(kinds)), strict=True)
        kinds = ["PLC down at midnight", "PLC refusing", "link dropped in a delivery"]
        turns |= zip(kinds, random.sample(range(11), len(kinds)), strict=True)
        for kind, (least, most) in LENGTHS.items():
            day = turns.get(kind, random.randrange(11))
            faults.append(fault(kind, dawn + day, random.randint(least, most)))
        if dawn < KILL_SHARE * days:
            span = max(min(ROUND_DAYS - 3, int(KILL_SHARE * days) - dawn), len(KILLS))
            for kind, day in zip(KILLS, random.sample(range(span), len(KILLS)), strict=True):
                faults.append(fault(kind, dawn + day, 1))
    return sorted(faults, key=lambda each: each.start)
