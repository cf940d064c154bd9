"""The soak's loop, and its report."""

from collections import defaultdict, deque
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from random import Random
from uuid import uuid4

from setpointd.site.loading import load_site
from setpointd.site.problem.build import open_plant
from setpointd.softplc import SoftPlc
from tests.soak.alert_promises import AlertJudge
from tests.soak.faults import LENGTHS, ROUND_DAYS, schedule
from tests.soak.links import LINKS, USUAL
from tests.soak.person import SPARE_TAG, Operator
from tests.soak.plant_promises import PlantJudge
from tests.soak.process import Daemon
from tests.soak.promises import Judge
from tests.soak.world import Recorder, World, synthetic_prices
from tests.support.harness import LEVELS_M
from tests.support.price_server import PriceServer, service
from tests.support.scripted_http import scripted_http
from tests.support.sites import edited

MINUTE = timedelta(minutes=1)
_FIRST_DAYS = (date(2026, 3, 22), date(2026, 10, 18))  # A week before each change of the clocks.
_WATCHED = timedelta(minutes=12)  # After a fault begins or ends, the daemon ticks every minute.
_RECOVERY = timedelta(hours=2)
_DEMAND_ERROR = 0.05
# For a day without its plan.
_EXCUSES = ("PLC down", "PLC re", "link", "sensor stuck", "pump tripped", "clock", "HMI", "restore")
_CUT_A_DELIVERY_SHORT = ("PLC down", "PLC refusing", "link")
_WATCHED_EVERY_FIFTH = ("pump", "sensor", "burst", "PLC's clock")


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


async def soak(folder, days, seed, progress=lambda day, broken: None, only=(), link=LINKS[USUAL]):
    """With `only`, just those kinds of fault come, and memory is not judged."""
    random, recorder = Random(seed), Recorder()
    tokens = {"PRICE_TOKEN": uuid4().hex, "INFLUX_TOKEN": uuid4().hex}
    temporary = folder / "tmp"
    env = tokens | {"TMPDIR": str(temporary), "OPENBLAS_NUM_THREADS": "1"}
    with PriceServer(synthetic_prices(seed)) as prices, scripted_http(recorder.answer) as url:
        site, plcs_own = _write_site(folder, prices, url, link)
        temporary.mkdir()
        first = datetime.combine(_FIRST_DAYS[seed % 2], time(), site.tz)
        faults = schedule(random, first, days, only)
        (folder / "faults.txt").write_text("".join(f"{fault}\n" for fault in faults))
        daemon = Daemon(site.path, folder / "daemon.log", env)
        plant = open_plant(site, first.astimezone(UTC), LEVELS_M)
        async with SoftPlc(plcs_own, LEVELS_M, plant, link.quirks) as plc:
            link.attach(plc)
            world = World(site, plc, prices, recorder, daemon, temporary)
            operator, broken = Operator(site, plc, env, link), defaultdict(list)
            judges = _Judges(
                Judge(site, plc, tokens.values(), broken),
                PlantJudge(site, plc, operator, broken),
                AlertJudge(plc, faults, broken),
            )
            loop = _Loop(plc, world, operator, daemon, judges, random, faults, link)
            try:
                for day in range(days):
                    await loop.day(first + timedelta(days=day))
                    if (day + 1) % ROUND_DAYS == 0:
                        progress(day + 1, broken)
                await daemon.stop()
            finally:
                await daemon.end()
    judges.daemon.tidied("at the end", temporary, running=False)
    judges.daemon.finish([first.date() + timedelta(days=n) for n in range(days)], recorder, folder)
    judges.alerts.finish()
    if not only:
        judges.daemon.judge_footprints()
    for kind in (kind for kind in only or LENGTHS if not world.met[kind]):
        broken["each kind of fault met"].append(kind)
    for failure in operator.failures:
        broken["an operator's commands work"].append(failure)
    if "setpointd" in judges.alerts.raised or "Traceback" in (folder / "daemon.log").read_text():
        broken["no fault in setpointd itself"].append("see daemon.log, with --keep")
    lines = [f"{days} days from {first.date()}, seed {seed}", *_lines(judges, world, loop)]
    return Report(lines, dict(broken), set(judges.alerts.raised))


@dataclass
class _Judges:
    daemon: Judge
    plant: PlantJudge
    alerts: AlertJudge


class _Loop:
    def __init__(self, plc, world, operator, daemon, judges, random, faults, link):
        self._plc, self._world, self._operator, self._daemon = plc, world, operator, daemon
        self._judges, self._random, self._coming = judges, random, deque(faults)
        self._event_at = self._troubled_at = self._dead_until = datetime.min.replace(tzinfo=UTC)
        self.ticks, self._link = 0, link

    async def day(self, dawn):
        now, end = dawn.astimezone(UTC), (dawn + timedelta(days=1)).astimezone(UTC)
        self._world.demand_factor = 1 + self._random.uniform(-_DEMAND_ERROR, _DEMAND_ERROR)
        while now < end:
            saved = await self._strike(now)
            if now >= self._dead_until and (saved or self._ticks_at(now, dawn.tzinfo)):
                await self._tick(now)
            await self._plc.scan(now)
            now += MINUTE
            self._judges.alerts.scanned()
            self._judges.plant.scanned(now, burst=self._world.has("burst"))
        if self._daemon.alive:
            self._judges.daemon.footprints.append(self._daemon.footprint())

    async def _strike(self, now):
        """Whether the site file was saved."""
        world, operator = self._world, self._operator
        for fault in [fault for fault in world.active if fault.end <= now]:
            self._event_at = now
            await world.end(fault)
            await operator.end(fault)
        while self._coming and self._coming[0].start <= now:
            self._event_at = now
            await world.begin(fault := self._coming.popleft())
            await operator.begin(fault)
        world.set_demand()
        if now <= self._dead_until or world.has(_EXCUSES):
            self._troubled_at = now
        return operator.save_site_file(now, world.active)

    def _ticks_at(self, now, zone):
        told, limits_m = (now + self._world.skew).astimezone(zone), self._operator.limits_m
        return (
            not self._daemon.alive
            or now - self._event_at <= _WATCHED
            or self._judges.alerts.awaits_a_burst(now)
            or self._judges.daemon.awaits_a_step(now, told.astimezone(UTC))
            # As in service, a staged PLC has just had a heartbeat when the daemon is killed.
            or any(f.start == now + MINUTE for f in self._coming if f.kind.startswith("kill"))
            or limits_m(now) != limits_m(now - MINUTE)
            or (told.hour, told.minute) == (23, 59)
            or told.minute % 30 == 15
            or (told.minute % 5 == 0 and self._world.has(_WATCHED_EVERY_FIFTH))
        )

    async def _tick(self, now):
        world, judges, told = self._world, self._judges, now + self._world.skew
        self._link.before_a_tick(self._plc)
        alerts = await self._daemon.tick(told, world.kill_delay_s())
        whole = alerts is not None and not world.has(_CUT_A_DELIVERY_SHORT)
        judges.plant.ticked(now, delivered_whole=whole)
        if alerts is None:
            self._dead_until = self._event_at = now + self._random.randint(1, 45) * MINUTE
            judges.daemon.footprints.clear()
            return
        self.ticks += 1
        judges.alerts.ticked(now, alerts)
        readable, trusted = not world.has("PLC down"), not world.has("sensor")
        calm = now - self._troubled_at > _RECOVERY
        judges.daemon.ticked(now, told, readable=readable, trusted=trusted, calm=calm)
        judges.daemon.tidied(now, world.temporary, running=True)


def _write_site(folder, prices, influx_url, link):
    """The site, and the same as its PLC serves it."""
    path = link.example(folder)
    file = 'source = "file"\npath = "synthetic-prices.csv"\nunit = "EUR/MWh"'
    text = edited(path.read_text(), {file: service(prices)})
    text = edited(text, {"timeout_s = 1": "timeout_s = 10"})
    # The daemon waits this out in real time after each kill or refusal, so it is scaled like a lag.
    text = edited(text, {"connect_wait_s = 0\n": "connect_wait_s = 0\nread_back_s = 0.25\n"})
    text += f'[influx]\nurl = "{influx_url}"\ndatabase = "soak"\ntoken_env = "INFLUX_TOKEN"\n'
    path.write_text(link.wired(edited(text, SPARE_TAG)))
    plcs_own = load_site(path)
    path.write_text(link.wired(text))
    return load_site(path), plcs_own


def _lines(judges, world, loop):
    judge, plant = judges.daemon, judges.plant

    def counted(counter):
        return "; ".join(f"{name} {count}" for name, count in sorted(counter.items()))

    yield f"faults  {counted(world.met)}"
    yield f"alerts  {counted(judges.alerts.raised)}"
    yield f"plans   {len(judge.plans)} seen in the PLC, on {len(judge.days)} days"
    yield f"level   {plant.lowest_m:.3f} to {plant.highest_m:.3f} m"
    if plant.excused:
        yield f"        minutes outside the limits with {counted(plant.excused)}"
    if minutes := [after // MINUTE for after in judges.alerts.told_after]:
        yield f"bursts  told after {min(minutes)} to {max(minutes)} minutes"
    yield f"points  {len(judge.points)} readings looked for, from {loop.ticks} ticks"
    if judge.growth:
        (first_mb, last_mb), (first_files, last_files) = judge.growth
        yield (
            f"daemon  {first_mb:.1f} to {last_mb:.1f} MB, {first_files:g} to {last_files:g} open "
            f"files, in a last life of {len(judge.footprints)} days"
        )
