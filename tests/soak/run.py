"""The soak's loop, and its report."""

from collections import Counter, deque
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from random import Random
from uuid import uuid4

from setpointd.site.loading import load_site
from setpointd.site.problem import open_plant
from setpointd.softplc import SoftPlc
from tests.soak.faults import KILLS, LENGTHS, schedule
from tests.soak.process import Daemon
from tests.soak.promises import Judge
from tests.soak.world import Recorder, World, synthetic_prices
from tests.support.bench import LEVELS_M, modbus_example
from tests.support.price_server import PriceServer, service
from tests.support.scripted_http import scripted_http
from tests.support.sites import edited

MINUTE = timedelta(minutes=1)
_FIRST_DAYS = (date(2026, 3, 22), date(2026, 10, 18))  # A week before each change of the clocks.
_WATCHED = timedelta(minutes=12)  # After a fault begins or ends, the daemon ticks every minute.
_RECOVERY = timedelta(hours=2)
_DEMAND_ERROR = 0.05
_NO_EXCUSE = ("prices", "InfluxDB")  # For a day without its plan.


@dataclass
class Report:
    lines: list[str]
    broken: dict[str, list[str]]
    alerts: set[str]

    def __str__(self):
        verdict = [
            f"BROKEN  {promise}: {len(cases)} times; first {cases[0]}; last {cases[-1]}"
            for promise, cases in self.broken.items()
        ]
        return "\n".join(self.lines + (verdict or ["Every promise was kept."]))


async def soak(folder, days, seed, progress=lambda day, broken: None):
    random, recorder = Random(seed), Recorder()
    tokens = {"PRICE_TOKEN": uuid4().hex, "INFLUX_TOKEN": uuid4().hex}
    with PriceServer(synthetic_prices(seed)) as prices, scripted_http(recorder.answer) as url:
        site = _write_site(folder, prices, url)
        first = datetime.combine(_FIRST_DAYS[seed % 2], time(), site.zone)
        daemon = Daemon(site.path, folder / "daemon.log", tokens | {"TMPDIR": str(folder)})
        plant = open_plant(site, first.astimezone(UTC), LEVELS_M)
        async with SoftPlc(site, LEVELS_M, plant) as plc:
            world = World(site, plc, prices, recorder, daemon)
            judge = Judge(site, plc, tokens.values())
            loop = _Loop(plc, world, daemon, judge, random, schedule(random, first, days))
            try:
                for day in range(days):
                    await loop.day(first + timedelta(days=day))
                    if (day + 1) % 30 == 0:
                        progress(day + 1, judge.broken)
            finally:
                await daemon.end()
    judge.finish([first.date() + timedelta(days=day) for day in range(days)], recorder, folder)
    for kind in (kind for kind in (*LENGTHS, *KILLS) if not world.met[kind]):
        judge.broken["each kind of fault met"].append(kind)
    if "setpointd" in loop.alerts or "Traceback" in (folder / "daemon.log").read_text():
        judge.broken["no fault in setpointd itself"].append("see daemon.log, with --keep")
    for alert in sorted(loop.open_alerts):
        judge.broken["alerts clear"].append(alert)
    lines = [f"{days} days from {first.date()}, seed {seed}", *_lines(judge, world, loop)]
    return Report(lines, dict(judge.broken), set(loop.alerts))


class _Loop:
    def __init__(self, plc, world, daemon, judge, random, faults):
        self._plc, self._world, self._daemon, self._judge = plc, world, daemon, judge
        self._random, self._coming = random, deque(faults)
        self._event_at = self._troubled_at = self._dead_until = datetime.min.replace(tzinfo=UTC)
        self.ticks, self.alerts, self.open_alerts = 0, Counter(), set()

    async def day(self, dawn):
        now, end = dawn.astimezone(UTC), (dawn + timedelta(days=1)).astimezone(UTC)
        self._plc.plant.demand_factor = 1 + self._random.uniform(-_DEMAND_ERROR, _DEMAND_ERROR)
        while now < end:
            await self._strike(now)
            if now >= self._dead_until and self._ticks_at(now, dawn.tzinfo):
                await self._tick(now)
            await self._plc.scan(now)
            now += MINUTE
            self._judge.scanned(now)
        if self._daemon.alive:
            self._judge.footprints.append(self._daemon.footprint())

    async def _strike(self, now):
        world = self._world
        for fault in [fault for fault in world.active if fault.end <= now]:
            self._event_at = now
            await world.end(fault)
        while self._coming and self._coming[0].start <= now:
            self._event_at = now
            await world.begin(self._coming.popleft())
        if now <= self._dead_until or any(not f.kind.startswith(_NO_EXCUSE) for f in world.active):
            self._troubled_at = now

    def _ticks_at(self, now, zone):
        told = (now + self._world.skew).astimezone(zone)
        return (
            not self._daemon.alive
            or now - self._event_at <= _WATCHED
            or (told.hour, told.minute) == (23, 59)
            or told.minute % 30 == 15
            or (told.minute % 5 == 0 and (self._world.has("pump") or self._world.has("sensor")))
        )

    async def _tick(self, now):
        world, told = self._world, now + self._world.skew
        alerts = await self._daemon.tick(told, world.kill_delay_s())
        if alerts is None:
            self._dead_until = self._event_at = now + self._random.randint(1, 45) * MINUTE
            self._judge.footprints.clear()
            return
        self.ticks += 1
        for alert in alerts - self.open_alerts:
            if alert.startswith(("start of", "stop of")) and not world.has(("pump", "clock")):
                self._judge.broken["no healthy pump blamed"].append(f"{now}: {alert}")
        self.alerts.update(alerts - self.open_alerts)
        self.open_alerts = alerts
        readable, trusted = not world.has("PLC down"), not world.has("sensor")
        calm = now - self._troubled_at > _RECOVERY
        self._judge.ticked(now, told, readable=readable, trusted=trusted, calm=calm)


def _write_site(folder, prices, influx_url):
    path = modbus_example(folder)
    file = 'source = "file"\npath = "synthetic-prices.csv"\nunit = "EUR/MWh"'
    text = edited(path.read_text(), {file: service(prices)})
    text = edited(text, {"timeout_s = 1": "timeout_s = 10"})
    text += f'[influx]\nurl = "{influx_url}"\ndatabase = "soak"\ntoken_env = "INFLUX_TOKEN"\n'
    path.write_text(text)
    return load_site(path)


def _lines(judge, world, loop):
    def counted(counter):
        return ", ".join(f"{name} {count}" for name, count in sorted(counter.items()))

    yield f"faults  {counted(world.met)}"
    yield f"alerts  {counted(loop.alerts)}"
    yield f"plans   {len(judge.plans)} seen in the PLC, on {len(judge.days)} days"
    yield (
        f"level   {judge.lowest_m:.3f} to {judge.highest_m:.3f} m; {judge.excused} minutes under "
        "the limit with every able pump running"
    )
    yield f"points  {len(judge.points)} readings looked for, from {loop.ticks} ticks"
    if judge.growth:
        (first_mb, last_mb), (first_files, last_files) = judge.growth
        yield (
            f"daemon  {first_mb:.1f} to {last_mb:.1f} MB, {first_files:g} to {last_files:g} open "
            f"files, in a last life of {len(judge.footprints)} days"
        )
