"""The promises about alerts: the urgent one comes in time, and none comes without its cause."""

from collections import Counter
from datetime import timedelta

TOLD_WITHIN = timedelta(minutes=30)
_HINDSIGHT = timedelta(minutes=15)  # An alert may come just after its cause has ended.
_CAUSES = {"sensor of": "sensor", "burst at": "burst"}


class AlertJudge:
    """`faults` is the whole schedule. `raised` counts each alert."""

    def __init__(self, plc, faults, broken):
        self._plc, self._faults, self._broken = plc, faults, broken
        self._untold = [fault for fault in faults if fault.kind == "burst"]
        self.raised, self.open, self.told_after = Counter(), set(), []
        self._were_tripped = set()

    def scanned(self):
        """Until the next scan, a pump whose power is back has had no chance to start."""
        self._were_tripped = set(self._plc.memory.tripped)

    def awaits_a_burst(self, now):
        """From a while before it, since a level's trend needs a past."""
        return any(abs(now - burst.start) <= TOLD_WITHIN for burst in self._untold)

    def ticked(self, now, alerts):
        tripped = {*self._plc.memory.tripped, *self._were_tripped}
        for alert in sorted(alerts - self.open):
            self.raised[alert] += 1
            kind, _, subject = alert.rpartition(" ")
            if kind in ("start of", "stop of") and subject not in tripped:
                self._broken["no healthy pump blamed"].append(f"{now}: {alert}")
            if kind in _CAUSES and not self._has(_CAUSES[kind], now):
                self._broken["no false alarm"].append(f"{now}: {alert}")
        self.open = alerts
        for burst in [burst for burst in self._untold if burst.start <= now]:
            if now - burst.start > TOLD_WITHIN:
                self._broken["a burst told within 30 minutes"].append(str(burst.start))
            elif any(alert.startswith("burst at") for alert in alerts):
                self.told_after.append(now - burst.start)
            else:
                continue
            self._untold.remove(burst)

    def finish(self):
        for alert in sorted(self.open):
            self._broken["alerts clear"].append(alert)

    def _has(self, prefix, now):
        return any(
            fault.kind.startswith(prefix) and fault.start <= now <= fault.end + _HINDSIGHT
            for fault in self._faults
        )
