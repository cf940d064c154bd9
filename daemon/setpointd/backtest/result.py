"""A case's days as the ledger's accounts, summed by day, by month and as a whole."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal

from setpointd.backtest.case import Case
from setpointd.backtest.record import Breach, Day
from setpointd.planning.bill.stored_water import Water, value_of_extra_water
from setpointd.storage.savings import PeriodSavings, summed

Period = Literal["day", "month"]
_ENERGY, _REST = "energy", "fees, starts and demand charges"


@dataclass(frozen=True, slots=True)
class Sums:
    """A period's account without its stored water, and its faults. Programs read these names."""

    period: str
    days: int
    cost: float
    baseline_cost: float
    bill: float
    baseline_bill: float
    saving: float | None  # A share of the baseline's bill; None where that is nil.
    energy_kwh: float
    baseline_kwh: float
    starts: int
    baseline_starts: int
    breaches: int
    other_misses: int
    baseline_breaches: int
    replans: int
    unplanned_days: int
    extra_water_m3: float  # In store at the period's end, over the baseline's.
    most_changes: int  # Under `levels`, of any one duty's pair on any day.


@dataclass(frozen=True, slots=True)
class Result:
    case: Case
    days: tuple[Day, ...]

    @property
    def currency(self) -> str:
        return self.case.prices[self.days[0].day].currency

    @property
    def total(self) -> Sums:
        return _sums(self._period, self.days, self.currency)

    @property
    def account(self) -> PeriodSavings:
        """Of the whole run. The water in store at its end counts at the baseline's mean cost."""
        account, extra_m3 = _account(self._period, self.days, self.currency), _extra_m3(self.days)
        last = self.days[-1]
        extra = Water(extra_m3, last.steered.stored_kwh - last.baseline.stored_kwh)
        pumped = Water(sum(day.baseline.pumped_m3 for day in self.days), account.baseline_kwh)
        value = value_of_extra_water(extra, account.baseline_lines[_ENERGY], pumped)
        return replace(account, stored_water_m3=extra_m3, stored_value=value)

    @property
    def _period(self) -> str:
        return f"{self.days[0].day} to {self.days[-1].day}"

    def by(self, period: Period) -> list[Sums]:
        groups = groupby(self.days, lambda day: str(day.day)[: 7 if period == "month" else None])
        return [_sums(name, list(days), self.currency) for name, days in groups]

    def misses(self, *, promised: bool) -> list[tuple[Day, Breach]]:
        found = ((day, breach) for day in self.days for breach in day.steered.breaches)
        return [(day, breach) for day, breach in found if breach.promised == promised]

    @property
    def findings(self) -> dict[str, list[str]]:
        """Sentences under their headings."""
        listed = {
            "Breaches": [f"{d.day}: {b.text}" for d, b in self.misses(promised=True)],
            "No safe plan, so the settings stayed": [
                f"{day.day}: {text}" for day in self.days for text in day.refusals
            ],
            "Other misses, of limits that are promised only under the expected conditions": [
                f"{d.day}: {b.text}" for d, b in self.misses(promised=False)
            ],
        }
        return {heading: lines for heading, lines in listed.items() if lines}


def _account(period: str, days: Sequence[Day], currency: str) -> PeriodSavings:
    return summed(period, [_days_account(day, currency) for day in days])


def _days_account(day: Day, currency: str) -> PeriodSavings:
    own, usual = day.steered, day.baseline
    return PeriodSavings(
        period=str(day.day),
        currency=currency,
        days=1,
        cost=own.bill,
        baseline_cost=usual.bill,
        energy_kwh=own.energy_kwh,
        baseline_kwh=usual.energy_kwh,
        pumped_m3=own.pumped_m3,
        planned_starts=0,  # A backtest counts only those that happened.
        starts=own.starts,
        run_hours=None,
        sampled_share=1.0,
        baseline_starts=usual.starts,
        lines={_ENERGY: own.cost, _REST: own.bill - own.cost},
        baseline_lines={_ENERGY: usual.cost, _REST: usual.bill - usual.cost},
    )


def _extra_m3(days: Sequence[Day]) -> float:
    return days[-1].steered.stored_m3 - days[-1].baseline.stored_m3


def _sums(period: str, days: Sequence[Day], currency: str) -> Sums:
    steered, baseline = [day.steered for day in days], [day.baseline for day in days]
    account = _account(period, days, currency)
    return Sums(
        period=period,
        days=account.days,
        cost=account.lines[_ENERGY],
        baseline_cost=account.baseline_lines[_ENERGY],
        bill=account.cost,
        baseline_bill=account.baseline_cost,
        saving=account.saving_share,
        energy_kwh=account.energy_kwh,
        baseline_kwh=account.baseline_kwh,
        starts=account.starts or 0,
        baseline_starts=account.baseline_starts or 0,
        breaches=sum(breach.promised for each in steered for breach in each.breaches),
        other_misses=sum(not breach.promised for each in steered for breach in each.breaches),
        baseline_breaches=sum(breach.promised for each in baseline for breach in each.breaches),
        replans=sum(len(day.replans) for day in days),
        unplanned_days=sum(day.plan is None for day in days),
        extra_water_m3=_extra_m3(days),
        most_changes=max(each.most_changes for each in steered),
    )
