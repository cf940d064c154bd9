"""`setpointd status` and `setpointd audit`."""

import json
from collections.abc import Iterator
from dataclasses import asdict, replace
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from setpointd.cli.options import SiteArgument, StateDirOption, site_or_last_good
from setpointd.wording import named

if TYPE_CHECKING:
    from setpointd.alerts.outbox import ChannelStatus
    from setpointd.runtime.duty_levels import DutyLevels
    from setpointd.runtime.status import Status
    from setpointd.site.schema import Site

_Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def status(
    site_file: SiteArgument, as_json: _Json = False, state_dir: StateDirOption = None
) -> None:
    """Say how the site stands: levels, plan, overrides, alerts and sources."""
    from setpointd.alerts.outbox import read_troubled_channels
    from setpointd.runtime.status import read_status
    from setpointd.storage.store import Store
    from setpointd.system.clock import SystemClock

    site, now = site_or_last_good(site_file, state_dir), SystemClock().now()
    with Store(site.state_dir) as store:
        found, channels = read_status(site, store, now), read_troubled_channels(store)
    if not as_json:
        print("\n".join(_lines(site, found, channels, now)))
        return
    plans = {"in_force": found.in_force, "waiting": found.waiting}
    document = asdict(replace(found, in_force=None, waiting=None))
    for key, stored in plans.items():
        document[key] = stored and {
            "id": stored.id,
            "made_at": stored.made_at,
            "reason": stored.reason,
        }
    for entry, alert in zip(document["alerts"], found.alerts, strict=True):
        entry |= {"remedy": alert.remedy, "runbook": alert.runbook}
    document["troubled_channels"] = [asdict(channel) for channel in channels]
    print(json.dumps(document, indent=2, default=datetime.isoformat))


def audit(
    site_file: SiteArgument,
    last: Annotated[int, typer.Option(min=1, help="How many entries.")] = 100,
    as_json: _Json = False,
    state_dir: StateDirOption = None,
) -> None:
    """List each write, override and change of settings, with old and new values."""
    from setpointd.storage.audit import trail
    from setpointd.storage.store import Store

    site = site_or_last_good(site_file, state_dir)
    with Store(site.state_dir) as store:
        entries = trail(store, last)[::-1]
    if as_json:
        print(json.dumps([asdict(each) for each in entries], indent=2, default=datetime.isoformat))
        return
    for entry in entries:
        change = f": {entry.old or '-'} -> {entry.new or '-'}" if entry.old or entry.new else ""
        note = f"  [{entry.note}]" if entry.note else ""
        time = f"{entry.at.astimezone(site.tz):%Y-%m-%d %H:%M:%S}"
        print(_plain(f"{time}  {entry.kind:<8} {entry.subject}{change}{note}"))


def _lines(
    site: "Site", found: "Status", channels: "list[ChannelStatus]", now: datetime
) -> Iterator[str]:
    from setpointd.plc.pressure_zone import zone_reading
    from setpointd.runtime.duty_levels import duty_levels

    def when(time: datetime | None) -> str:
        return f"{time.astimezone(site.tz):%Y-%m-%d %H:%M}" if time else "never"

    def line(label: str, text: str) -> str:
        return f"  {label:<10}{_plain(text)}"

    heard = "is running" if found.alive else "is NOT running"
    yield _plain(f"{site.site.name}: the daemon {heard} (last heard: {when(found.heard_at)})")
    yield line("mode", found.mode)
    if found.restored_at:
        resume = f"`setpointd resume {site.path.name}`"
        yield line("restored", f"{when(found.restored_at)}; nothing is written until {resume}")
    for alert in found.alerts:
        yield line("ALERT", f"{alert.title}, since {when(alert.raised_at)}: {alert.text}")
        yield line("", f'{alert.remedy} (Runbook: "{alert.runbook}")')
    for channel in channels:
        if channel.error:
            yield line("unsent", f"{channel.name}: {channel.waiting} waiting. {channel.error}")
        if channel.dropped:
            last = f"The last was {channel.last_dropped}"
            yield line("unsent", f"{channel.name}: {channel.dropped} dropped. {last}")
    for tank in site.under(site.overrides_at(now, now)).tanks:
        if found.sample and tank.id in found.sample.levels_m:
            limits = f"limits {tank.min_level_m:g} to {tank.max_level_m:g} m"
            level = f"{found.sample.levels_m[tank.id]:.2f} m at {when(found.sample.at)}"
            yield line("level", f"{named('tank', tank.id)} {level} ({limits})")
        for duty in duty_levels(tank, found, now):
            yield line("pair", _pair(site, duty))
    if site.pressure_zone and found.sample:
        seen = zone_reading(site.pressure_zone, found.sample.meters)
        if seen.known:
            pressure = f"{seen.pressure_m:.2f} m (set-point {seen.setpoint_m:.2f} m)"
            flow = f"{seen.flow_lps:.1f} L/s at {when(found.sample.at)}"
            yield line("pressure", f"{named('zone', seen.zone.id)} {pressure}, {flow}")
    for label, stored in (("in force", found.in_force), ("unwritten", found.waiting)):
        if stored:
            guess = ", on estimated prices" * stored.plan.estimated
            start = when(stored.plan.horizon.start)
            yield line(
                label, f"plan {stored.id} from {start}{guess} (why it was made: {stored.reason})"
            )
    if found.next_action and found.alive:
        yield line("next", f"{found.next_action}, {when(found.next_at)}")
    for override in found.overrides:
        yield line("override", override)
    for source in found.sources:
        fault = f"; {source.error}" if source.error else ""
        yield line("source", f"{source.name}, last good answer: {when(source.last_good_at)}{fault}")
    if found.review and (score := found.review["score"]):
        error = f"{score['error_lps']:.1f} L/s ({100 * score['error_share']:.0f} %)"
        within = f"{100 * score['within_share']:.0f} % of hours within the uncertainty"
        yield line("forecast", f"{found.review['day']}: off by {error}; {within}")
    if found.spool_waiting or found.spool_dropped:
        yield line("spool", f"{found.spool_waiting} points wait, {found.spool_dropped} dropped")


def _pair(site: "Site", duty: "DutyLevels") -> str:
    from setpointd.planning.output.triggers import pair_text

    parts = [f"{pair_text(duty.held)} in the PLC" if duty.held else "not read"]
    if duty.planned and (duty.differs or not duty.held):
        parts.append(f"planned {pair_text(duty.planned)}")
    if step := duty.next_change:
        parts.append(f"next {pair_text(step)} at {step.time.astimezone(site.tz):%H:%M}")
    parts.append(f"changes today: {duty.changes_today} of {duty.max_changes}")
    name = named(site.kind_of(duty.id), duty.id) if duty.name == duty.id else duty.name
    return f"{name}: {'; '.join(parts)}"


def _plain(text: str) -> str:
    """One line, with nothing in it that a terminal would obey."""
    return "".join(filter(str.isprintable, " ".join(text.split("\n"))))
