"""A problem's network, limits and first state, as the kernels read them."""

import numpy as np

from setpointd.array_types import Floats, Ints
from setpointd.control.level_control import SCAN_S
from setpointd.planning.bill.run_cost import Bill
from setpointd.planning.kernels import arrays as a
from setpointd.planning.search.peak_guidance import meter_shares
from setpointd.planning.surrogate.fit import Surrogate
from setpointd.planning.surrogate.subnetwork_tables import SubnetworkTables

SLACK_M = 0.004  # Of the centimetre within which a limit counts as kept.
_REFILL_SURCHARGE = 1.3  # Water that is missing has to be pumped on top of another day's.
_QUICK_REPLAY_NODES = 200
_LONG_AGO = -1e9


def slack_m(surrogate: Surrogate | SubnetworkTables) -> float:
    """How far past a limit the search may aim. The subnetworks' errors need all the tolerance."""
    return SLACK_M if isinstance(surrogate, Surrogate) else 0.0


def network_of(surrogate: Surrogate | SubnetworkTables) -> a.Network:
    problem, switches = surrogate.verifier.problem, surrogate.switches
    tanks = [problem.model.tanks[name] for name in problem.tank_ids]
    trips = [(t.bit, t.value, t.tank, 1 if t.above else -1, t.level_m) for t in switches.trips]
    limited = len(problem.tanks)  # These may run past the model's ends, so that a breach shows.
    past_m = (np.arange(len(tanks)) < limited) * 1e3
    ints, floats = _no_ints, np.zeros
    network = a.Network(
        subnetworks=a.Subnetworks(
            ints(0),
            floats((0, 0)),
            floats((0, 0, 0)),
            floats((0, 0, 0)),
            floats((0, 0)),
            ints(0),
            ints((0, 0)),
        ),
        coefficients=floats((0, 0, 0, 0)),
        terms=ints((0, 0)),
        centre_m=floats(len(tanks)),
        per_half_m=floats(len(tanks)),
        bottom_m=np.array([tank.lowest_m for tank in tanks]) - past_m,
        top_m=np.array([tank.highest_m for tank in tanks])
        + past_m * np.isin(range(len(tanks)), problem.steered),
        stride=ints(len(surrogate.verifier.combinations.groups)),
        combinations=0,
        meter_shares=floats((0, 0)),
        trips=np.array(trips, dtype=float).reshape(-1, 5),
    )
    if isinstance(tables := surrogate, SubnetworkTables):
        measured = tables.block, tables.base, tables.effects, tables.slopes, tables.centre_m
        parts = tables.subnetworks
        return network._replace(
            subnetworks=a.Subnetworks(*measured, parts.first_rows, parts.places)
        )
    grid = tables.table.grid
    return network._replace(
        coefficients=tables.table.coefficients,
        terms=grid.terms,
        centre_m=grid.centre_m,
        per_half_m=1 / grid.half_m,
        stride=np.array(grid.combinations.strides, dtype=np.int64),
        combinations=grid.combinations.count,
        meter_shares=meter_shares(tables),
    )


def _no_ints(shape: int | tuple[int, int]) -> Ints:
    return np.zeros(shape, dtype=np.int64)


def rules_of(surrogate: Surrogate | SubnetworkTables) -> a.Rules:
    verifier, problem = surrogate.verifier, surrogate.verifier.problem
    # Where a second replay is dear, more of the tolerance is left for the table's error.
    end_slack_m = slack_m(surrogate) * (2 if problem.model.nodes < _QUICK_REPLAY_NODES else 1)
    tanks = []
    for index, tank in enumerate(problem.tanks):
        operating_range_m, end_m = (
            tank.max_level_m - tank.min_level_m,
            verifier.levels.end_level_m(index),
        )
        areas_m2 = map(problem.model.tanks[tank.id].area_m2, verifier.bill.water.levels_m[index])
        end_m = -np.inf if end_m is None else end_m - end_slack_m
        turnover_m = 1.005 * tank.min_turnover_m3 / min(areas_m2)
        tanks.append(
            (
                tank.min_level_m,
                tank.max_level_m + SLACK_M,
                end_m,
                turnover_m,
                1 / operating_range_m,
                tank.noise_m,
                _refill_cost(surrogate, index),
            )
        )
    pumps = [
        (
            min(
                np.inf if pump.max_starts is None else pump.max_starts,
                0 if pump.max_starts_per_hour == 0 else np.inf,
            ),
            # Evenly spaced starts keep the hourly limit, and need only the last to be remembered.
            3600 / SCAN_S / pump.max_starts_per_hour if pump.max_starts_per_hour else 0,
            pump.min_run_s / SCAN_S,
            pump.min_rest_s / SCAN_S,
            verifier.start_prices.each[index],
        )
        for index, pump in enumerate(problem.pumps)
        if pump.in_service
    ]
    prices, water, most_kw = verifier.bill.peak_prices, verifier.bill.water, surrogate.most_kw
    return a.Rules(
        tanks=np.array(tanks, dtype=float),
        pumps=np.array(pumps, dtype=float).reshape(-1, 5),
        water_values=water.values,
        usual_water_value=water.usual_value,
        surplus_discount=water.surplus_discount,
        peaks=np.array([(p.free_kw, p.per_kw, p.planned_per_kw) for p in prices]).reshape(-1, 3),
        together_cost=verifier.start_prices.together,
        scale=verifier.scale,
        stake=verifier.scale + most_kw * sum(price.per_kw for price in prices) / len(problem.pumps),
    )


def with_bill(timeline: a.Timeline, bill: Bill) -> a.Timeline:
    scans = timeline.edges[-1]
    intervals = np.tile([scans, 0.0, -np.inf], (len(bill.peak_prices), scans, 1))
    for own, peak in zip(intervals, (price.peak for price in bill.peak_prices), strict=True):
        rows = zip(peak.firsts, peak.ends, peak.other_kw, peak.shares, strict=True)
        uncharged = 0
        for first, end, other_kw, share in rows:
            own[uncharged:first, a.END] = first
            own[first:end] = end, share / (end - first), share * other_kw
            uncharged = end
    paid = np.cumsum(bill.meter_rates_per_kwh, axis=1) * SCAN_S / 3600
    return timeline._replace(
        rate_sum=np.pad(paid, ((0, 0), (1, 0))),
        meter=np.array([price.peak.index for price in bill.peak_prices], dtype=np.int64),
        intervals=intervals,
    )


def start_of(surrogate: Surrogate | SubnetworkTables) -> Floats:
    problem, limits = surrogate.verifier.problem, surrogate.verifier.levels
    tanks = np.zeros((len(problem.tank_ids), a.PER_TANK))
    tanks[:, a.LEVEL] = problem.conditions.levels_m
    tanks[:, a.LAST_START] = _LONG_AGO
    start_m = tanks[: len(problem.tanks), a.LEVEL]
    low = limits.starts_low & (start_m < limits.floor_m[0] - SLACK_M)
    high = start_m > limits.ceiling_m[0] + SLACK_M
    tanks[: len(problem.tanks), a.RECOVERING] = high * 1.0 - low
    pumps = np.zeros((len(problem.active), a.PER_PUMP))
    pumps[:, a.PUMP] = np.arange(len(pumps))
    conditions = problem.conditions
    for row, index in zip(pumps, problem.active, strict=True):
        if index in conditions.serving:
            row[a.ON], row[a.PUMP] = 1, problem.active.index(conditions.serving[index])
        running, rank = conditions.running[index], conditions.resting.index(index)
        row[a.TURN] = a.NEVER if running else rank - len(problem.pumps)
        row[a.SWITCHED] = max(-problem.pumps[index].switched_s_ago / SCAN_S, _LONG_AGO)
        row[a.STARTED] = row[a.SWITCHED] if running else _LONG_AGO
    cells = np.zeros(a.CELLS)
    cells[a.BITS] = surrogate.switches.initial
    charges = np.zeros(a.PER_CHARGE * len(surrogate.verifier.bill.peak_prices))
    return np.concatenate([cells, tanks.ravel(), pumps.ravel(), charges])


def _refill_cost(surrogate: Surrogate | SubnetworkTables, tank: int) -> float:
    """Of a metre in that tank, with all its pumps running, at the mean rate."""
    verifier, problem = surrogate.verifier, surrogate.verifier.problem
    added, tanks = surrogate.all_pumps_add(tank), len(problem.tank_ids)
    power_kw = added[tanks : tanks + len(problem.charges.meters)].sum()
    if added[tank] <= 0:
        return 0.0
    rate_per_kwh = np.abs(verifier.bill.rate_per_kwh).mean()
    return float(_REFILL_SURCHARGE * rate_per_kwh * power_kw * SCAN_S / 3600 / added[tank])
