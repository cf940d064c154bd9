"""Demand charges for the programmes that seed a lone tank's search, which cannot carry a peak."""

import numpy as np

from setpointd.array_types import Bools, Floats, Ints
from setpointd.planning.kernels.metering import SAME_POWER
from setpointd.planning.segments import segments_of
from setpointd.planning.surrogate.fit import Surrogate
from setpointd.planning.surrogate.response_table import POWER, VIOLATION

_STEP = 10  # Scans.


def meter_shares(surrogate: Surrogate) -> Floats:
    """[combination, meter]: its part of the pumps' power."""
    problem, combinations = surrogate.verifier.problem, surrogate.table.grid.combinations
    alone_kw = np.zeros(len(problem.pumps))
    for group, stride in zip(combinations.groups, combinations.strides, strict=True):
        alone_kw[list(group.pumps)] = surrogate.table.coefficients[:, stride, POWER, 0].mean()
    running = np.array([combinations.speeds(n) for n in range(combinations.count)]) > 0
    metered_kw = (running * alone_kw.clip(1e-9)) @ problem.behind_meter
    return np.asarray(metered_kw / metered_kw.sum(axis=1, keepdims=True).clip(1e-12))


def excess_costs(surrogate: Surrogate, scans: Ints) -> Floats:
    """[step, state]: the planned price of what a state draws over the free peaks, as a step of
    the day begins at each of `scans`."""
    verifier, power_kw = surrogate.verifier, _at_centre(surrogate, scans)[:, :, POWER]
    costs = np.zeros(power_kw.shape)
    for price in verifier.bill.peak_prices:
        room_kw = SAME_POWER * price.room_kw(verifier.problem.horizon.scans)[scans, None]
        own_kw = power_kw * _shares(surrogate, price.peak.index)
        costs += price.planned_per_kw * (own_kw - room_kw).clip(0)
    return costs


def allow_for_unavoidable_peaks(surrogate: Surrogate) -> None:
    """Frees each peak up to the least power with which a lone tank can go through like days."""
    verifier, problem = surrogate.verifier, surrogate.verifier.problem
    if not verifier.bill.peak_prices or problem.horizon.scans < 23 * 60:
        return  # The day's first plan has seen to it, and the meter has shown it since.
    scans = np.arange(0, problem.horizon.scans, _STEP)
    cells = _at_centre(surrogate, scans)
    rises_m = np.where(cells[:, :, VIOLATION] > 0, -np.inf, _STEP * cells[:, :, 0])
    for price in verifier.bill.peak_prices:
        peak, count = price.peak, problem.horizon.scans
        metered_kw = cells[:, :, POWER] * _shares(surrogate, peak.index)
        metered_kw += peak.by_scan(peak.other_kw, count, -np.inf)[scans, None]
        metered_kw *= peak.by_scan(peak.shares, count, 1.0)[scans, None]
        caps_kw = np.unique(metered_kw.max(axis=0))
        best_m = np.where(metered_kw <= caps_kw[:, None, None], rises_m, -np.inf).max(axis=2)
        if (enough := _lasts(surrogate, best_m, scans)).any():
            price.free_kw = max(price.free_kw, float(caps_kw[enough][0]))


def _lasts(surrogate: Surrogate, rises_m: Floats, scans: Ints) -> Bools:
    """For each row of rises, whether a tank that begins full keeps its floor for some days."""
    floor_m = surrogate.verifier.levels.floor_m[scans, 0]
    top_m = surrogate.verifier.problem.tanks[0].max_level_m
    levels_m, kept = np.full(len(rises_m), top_m), rises_m.sum(axis=1) >= 0
    for step in np.tile(np.arange(len(scans)), 2):
        levels_m = np.minimum(levels_m + rises_m[:, step], top_m)
        kept &= levels_m >= floor_m[step]
    return np.asarray(kept)


def _shares(surrogate: Surrogate, meter: int) -> Floats:
    return np.tile(meter_shares(surrogate)[:, meter], surrogate.table.grid.switches.count)


def _at_centre(surrogate: Surrogate, scans: Ints) -> Floats:
    """[scan, state, output]"""
    problem = surrogate.verifier.problem
    segments = np.searchsorted(segments_of(problem).edges, scans, side="right") - 1
    periods = surrogate.periods_of(problem)[segments]
    return np.asarray(surrogate.table.coefficients[periods, :, :, 0])
