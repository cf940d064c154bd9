"""What to do about each alert. The runbook has each heading, and a test holds it to these words."""

import re
from dataclasses import dataclass
from urllib.parse import quote

from setpointd.wording import named

TEST_ALERT = "test"
_ID = re.compile(r"(?<= )(TANK|PUMP|ZONE|NAME)\b.*")


@dataclass(frozen=True, slots=True)
class Remedy:
    heading: str  # The alert's key, with TANK, PUMP, ZONE or NAME for the id that ends it.
    text: str
    urgent: bool = False

    def is_for(self, key: str) -> bool:
        start = _ID.sub("", self.heading)
        return key == start if start == self.heading else key.startswith(start)

    def link(self, runbook_url: str) -> str:
        """Quoted, so that no letter of it can end a chat service's link."""
        page = quote(runbook_url.partition("#")[0], safe="%/:?&=+,;[]")
        return f"{page}#{self.heading.lower().replace(' ', '-')}"


REMEDIES = (
    Remedy("level of TANK", "Look for a burst or a failed pump.", urgent=True),
    Remedy("burst at TANK", "Find the burst.", urgent=True),
    Remedy(
        "sensor of TANK or ZONE",
        "Check the transmitters. If they are right, look for a leak.",
        urgent=True,
    ),
    Remedy("control of TANK", "Check the station's power and the PLC's clock.", urgent=True),
    Remedy("pressure of ZONE", "Look for a burst or a failed pump.", urgent=True),
    Remedy(
        "start of PUMP", "Check the pump. Add a `pumps_out` override if the repair takes longer."
    ),
    Remedy("stop of PUMP", "Check whether the pump is in hand."),
    Remedy("rotation NAME", "Check each pump of the rotation, and whether one is in hand."),
    Remedy("PLC", "Check the network, and run `setpointd check SITE`."),
    Remedy("bad tag", "Check the named tags in the PLC, and the server's link to it."),
    Remedy("heartbeat", "Check the heartbeat's tag and its access rights."),
    Remedy("clock", "Set the clock that is wrong. A PLC must follow summer time."),
    Remedy("certificate", "Renew the certificate before the date that the alert names."),
    Remedy(
        "delivery",
        "Check the named tag and its access rights, or set the named scale or offset.",
    ),
    Remedy("lost values", "Find out why the PLC restarted."),
    Remedy(
        "changed at the HMI",
        "Set the value back, or hand control back with `setpointd resume SITE`.",
    ),
    Remedy("shared tags", "Give each of the two sites its own tags."),
    Remedy("local", "Turn the PLC to remote when the work is done."),
    Remedy("planning", "See to the pumps, or ease the limit that the alert names."),
    Remedy("override", "Read the alert's text, and change the override."),
    Remedy("approval", "Run `setpointd show SITE --newest`, then `setpointd approve SITE`."),
    Remedy("write limit", "Find out why the plant keeps leaving its plan."),
    Remedy("prices", "Check the token, or add a fallback source."),
    Remedy("demand", "Check the source that `[demand]` names."),
    Remedy("model of TANK", "Look for a leak, then calibrate the model."),
    Remedy("wear of PUMP", "Look for wear in the pump, then calibrate the model."),
    Remedy("site file", "Correct the line that the alert names."),
    Remedy("InfluxDB", "Restart InfluxDB, or mend what the alert names."),
    Remedy("rejected points", "Read InfluxDB's reason in the alert, and correct its cause."),
    Remedy("lost points", "Mend the cause that the alert names, before more points are lost."),
    Remedy("spool", "Free some disk."),
    Remedy("record", "Free some disk."),
    Remedy("corrupt record", "Check the disk. Move the old file away to clear the alert."),
    Remedy("setpointd", "This is a bug: report the traceback in the log."),
    Remedy(TEST_ALERT, "Nothing is wrong. Tell the sender that the alert has arrived."),
)
GENERAL = Remedy("Alerts", "Read the alert's text, and run `setpointd status SITE`.")


def title_of(key: str, text: str) -> str:
    """The key for people: "level of tank 2", where the alert's text calls `2` a tank."""
    start = _ID.sub("", remedy_for(key).heading)
    if key.startswith(start) and (id_ := key.removeprefix(start)):
        for name in (named(kind, id_) for kind in ("tank", "pump", "valve")):
            if re.search(rf"{re.escape(name)}(?![\w-])", text, re.IGNORECASE):
                return start + name
    return key


def remedy_for(key: str) -> Remedy:
    return next((remedy for remedy in REMEDIES if remedy.is_for(key)), GENERAL)
