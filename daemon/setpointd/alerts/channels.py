"""The ways that a site's alerts go out, and an alert as it waits for one of them."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from hashlib import sha256
from typing import NotRequired, TypedDict

from setpointd.alerts.remedies import remedy_for, title_of
from setpointd.site.sections.alerts import AlertsSection
from setpointd_adapters.alerting.message import Message
from setpointd_adapters.alerting.outcome import Receipt

WEBHOOK, EMAIL = "webhook", "e-mail"


class Unsent(TypedDict):
    """As it is stored, in format 1."""

    site: str
    alert: str
    state: str
    time: str
    text: str
    only: NotRequired[list[str]]  # The digests of the recipients that still lack it.


Sender = Callable[[Unsent], Receipt]


def unsent(site_name: str, key: str, state: str, text: str, now: datetime) -> Unsent:
    time = now.isoformat(timespec="seconds")
    text = f"{site_name}: {key} {state}: {text}"
    return {"site": site_name, "alert": key, "state": state, "time": time, "text": text}


def senders(section: AlertsSection) -> dict[str, Sender]:
    """One for each channel that the site has. Each blocks."""
    found: dict[str, Sender] = {}
    if section.has_webhook:
        found[WEBHOOK] = lambda alert: section.post(_message(section, alert))
    if section.email:
        found[EMAIL] = partial(_mail, section)
    return found


def digest(address: str) -> str:
    """Stands for a recipient in the record, which holds no address."""
    return sha256(address.encode()).hexdigest()[:16]


def _mail(section: AlertsSection, alert: Unsent) -> Receipt:
    assert section.email
    to = [each for each in section.email.to if "only" not in alert or digest(each) in alert["only"]]
    if not to:
        return Receipt("Its recipients have left the site file.")
    return section.email.send(_message(section, alert), to, section.ca_file)


def _message(section: AlertsSection, alert: Unsent) -> Message:
    site, key, state = alert["site"], alert["alert"], alert["state"]
    remedy, detail = remedy_for(key), alert["text"].removeprefix(f"{site}: {key} {state}: ")
    return Message(
        site=site,
        alert=key,
        state=state,
        time=datetime.fromisoformat(alert["time"]),
        detail=detail,
        remedy=remedy.text,
        heading=remedy.heading,
        link=section.runbook_url and remedy.link(section.runbook_url),
        urgent=remedy.urgent,
        subject=title_of(key, detail),
    )
