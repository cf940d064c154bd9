"""The promises, judged from the plant, the PLC's memory, the wire and the operating system."""

from collections import defaultdict
from statistics import median

from setpointd.service.store import DRAFT, Store
from setpointd.service.tag_values import planned_value

_KEPT_WITHIN_M = 0.01  # As docs/planning.md defines a kept limit.
_GROWTH_MB = 8
_SETTLING_DAYS = 2


class Judge:
    """`broken` maps a promise to each breach of it."""

    def __init__(self, site, plc, tokens):
        self._site, self._plc, self._tokens = site, plc, tokens
        (self._tank,) = site.tanks
        self._planned = [cell for cell in plc.memory.cells if cell.tag.is_planned]
        self._matched = None, None
        self.broken = defaultdict(list)
        self.lowest_m, self.highest_m, self.excused = float("inf"), 0.0, 0
        self.days, self.plans, self.points, self.footprints = set(), {}, [], []
        self.growth = None
        plc.on_write(self._written)

    def scanned(self, now):
        plc, tank = self._plc, self._tank
        level_m = plc.plant.levels_m[tank.id]
        self.lowest_m, self.highest_m = min(self.lowest_m, level_m), max(self.highest_m, level_m)
        if tank.min_level_m - _KEPT_WITHIN_M <= level_m <= tank.max_level_m + _KEPT_WITHIN_M:
            return
        able = {pump.id for pump in tank.pumps} - plc.memory.tripped
        if level_m < tank.min_level_m and plc.running == able:
            self.excused += 1
        else:
            self.broken["level limits"].append(f"{now}: {level_m:.3f} m")

    def ticked(self, now, told, *, readable, trusted, calm):
        """`told` is the time on the daemon's clock."""
        plc, tank, at = self._plc, self._tank, int(told.timestamp())
        if readable:
            self.points += [(("pump", p.id, at), p.id in plc.running) for p in tank.pumps]
            if trusted:
                self.points.append((("tank", tank.id, at), plc.plant.levels_m[tank.id]))
        local = now.astimezone(self._site.zone)
        if (local.hour, local.minute) == (23, 59):
            return
        if self._holds_a_plan_for(local.date()):
            self.days.add(local.date())
        elif calm:
            self.broken["today's plan, whole, once faults are over"].append(str(now))

    def finish(self, days, recorder, folder):
        for day in sorted(set(days) - self.days):
            self.broken["a plan each day"].append(str(day))
        for key, value in self.points:
            if not any(abs(sent - value) < 1e-3 for sent in recorder.values.get(key, ())):
                self.broken["no point lost"].append(str(key))
        for number, plan in self.plans.items():
            if ("cost", None, int(plan.horizon.start.timestamp())) not in recorder.values:
                self.broken["no point lost"].append(f"plan {number}, from {plan.horizon.start}")
        for path in (path for path in folder.rglob("*") if path.is_file()):
            content = path.read_bytes()
            if any(token.encode() in content for token in self._tokens):
                self.broken["no token kept"].append(path.name)
        self._judge_footprints()

    def _judge_footprints(self):
        """Medians of the first and the last three days of the daemon's last life."""
        settled = self.footprints[_SETTLING_DAYS:]
        if len(settled) < 5:
            self.broken["flat memory and files"].append("no life was long enough to tell")
            return
        self.growth = [(median(each[:3]), median(each[-3:])) for each in zip(*settled, strict=True)]
        (first_mb, last_mb), (first_files, last_files) = self.growth
        if last_mb > first_mb + _GROWTH_MB or last_files > first_files:
            self.broken["flat memory and files"].append(str(self.growth))

    def _holds_a_plan_for(self, day):
        key = day, [cell.value for cell in self._planned]
        if key != self._matched[0]:
            with Store(self._site.state_dir) as store:
                query = "SELECT id FROM plans WHERE day = ? AND reason != ? ORDER BY id DESC"
                made = (store.plan(n) for (n,) in store.db.read(query, str(day), DRAFT))
                kept = next((each for each in made if self._holds(each.plan)), None)
            if kept:
                self.plans[kept.id] = kept.plan
            self._matched = key, kept is not None
        return self._matched[1]

    def _holds(self, plan):
        return all(abs(c.metres - planned_value(plan, c.tag)) < 1e-3 for c in self._planned)

    def _written(self, cell):
        if cell.tag.kind in ("start", "stop"):
            start, stop = (self._plc.memory.cell(k, cell.tag.owner) for k in ("start", "stop"))
            if start.metres <= stop.metres:
                text = f"{cell.tag.owner}: {start.metres:g} <= {stop.metres:g}"
                self.broken["start above stop"].append(text)
