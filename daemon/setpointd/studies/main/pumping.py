"""The life-cycle cost of a pumping main in each size."""

from dataclasses import dataclass

from setpointd.studies.formulas import DAYS_PER_YEAR, annuity, discount, power_kw
from setpointd.studies.main.schema import Input, Size


@dataclass(frozen=True, slots=True)
class Factors:
    """On the input's values, for a sensitivity run."""

    interest_rate: float = 1.0
    pipe_price: float = 1.0
    energy_price: float = 1.0


@dataclass(frozen=True, slots=True)
class Duty:
    flow_lps: float
    head_m: float
    power_kw: float


@dataclass(frozen=True, slots=True)
class PumpingMain:
    """Costs are worth at year 0."""

    size: Size
    stages: tuple[Duty, ...]
    pipe_cost: float
    pump_cost: float
    energy_cost: float

    @property
    def cost(self) -> float:
        return self.pipe_cost + self.pump_cost + self.energy_cost


def pumping_mains(given: Input, delivery_m: float, factors: Factors) -> list[PumpingMain]:
    return [_costed(given, size, delivery_m, factors) for size in given.sizes]


def cheapest(mains: list[PumpingMain]) -> PumpingMain:
    return min(mains, key=lambda main: main.cost)


def _costed(given: Input, size: Size, delivery_m: float, factors: Factors) -> PumpingMain:
    assert given.pumping and given.economics and given.energy
    main, rate = given.pumping, given.economics.interest_rate * factors.interest_rate
    price_per_kwh = given.energy.price_per_kwh * factors.energy_price
    duties, year, pump_cost, energy_cost = [], 0.0, 0.0, 0.0
    for stage in main.stages:
        start_m3, end_m3 = stage.start_demand_m3_per_day, stage.end_demand_m3_per_day
        flow_lps = end_m3 / main.hours_per_day / 3.6
        loss_m = given.hazen_williams.loss_m(
            flow_lps,
            main.length_m,
            size.diameter_mm,
            size.hazen_williams_c,
            main.minor_loss_fraction,
        )
        # Water that runs by itself earns nothing.
        head_m = max(delivery_m - main.suction_level_m + loss_m, 0.0)
        kw = power_kw(flow_lps, head_m, main.efficiency, given.specific_weight_kn_m3)
        hours = DAYS_PER_YEAR * main.hours_per_day * (start_m3 + end_m3) / (2 * end_m3)
        pump_cost += main.pump_cost_per_kw * kw * discount(rate, year)
        bill = kw * hours * price_per_kwh
        energy_cost += bill * annuity(rate, stage.years) * discount(rate, year)
        duties.append(Duty(flow_lps, head_m, kw))
        year += stage.years
    pipe_cost = size.cost_per_m * main.length_m * factors.pipe_price
    return PumpingMain(size, tuple(duties), pipe_cost, pump_cost, energy_cost)
