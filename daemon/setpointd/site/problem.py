"""A site, checked against its model, as a planning problem or a simulated plant."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime

from setpointd.errors import UserError
from setpointd.hydraulics.model import Model, load_model
from setpointd.hydraulics.plant import Plant
from setpointd.planning.horizon import Horizon
from setpointd.planning.plan import PlantState, Price
from setpointd.planning.problem import Problem, PumpSpec, TankSpec
from setpointd.site.loading import nearest
from setpointd.site.plcs import resolution_m
from setpointd.site.schema import Site

_ROUNDING_M = 0.005  # A model in feet gives its limits in metres with many decimals.


def site_model(site: Site) -> Model:
    """The site's model, once every id and limit of the site has been found to fit it."""
    if not site.site.network.is_file():
        raise UserError(
            f"{site.path}: site.network: there is no file {site.site.network}; correct the path, "
            "which is relative to the site file."
        )
    model = load_model(site.site.network)
    for tank in site.tanks:
        place = f"{site.path}: tanks.{tank.id}"
        require_id(f"{place}.id", "tank", tank.id, model.tanks, model.name)
        for pump in tank.pumps:
            require_id(f"{place}.pumps.{pump.id}.id", "pump", pump.id, model.pumps, model.name)
        built = model.tanks[tank.id]
        for key, level_m in (("min_level_m", tank.min_level_m), ("max_level_m", tank.max_level_m)):
            require_level(f"{place}.{key}", level_m, built.lowest_m, built.highest_m)
    return model


def require_id(place: str, kind: str, name: str, known: Collection[str], where: object) -> None:
    if name in known:
        return
    listed = ", ".join(list(known)[:12]) + (", ..." if len(known) > 12 else "")
    guess = nearest(name, known)
    remedy = f"did you mean {guess!r}? " if guess else ""
    remedy += f"Use one of: {listed}." if known else f"It has no {kind} at all."
    raise UserError(f"{place}: {where} has no {kind} {name!r}; {remedy}")


def require_level(place: str, level_m: float, lowest_m: float, highest_m: float) -> None:
    if not lowest_m - _ROUNDING_M <= level_m <= highest_m + _ROUNDING_M:
        raise UserError(
            f"{place} is {level_m:g}, but the model's tank runs from {lowest_m:.2f} to "
            f"{highest_m:.2f} m; give a level in metres above the tank's bottom."
        )


def check_model(site: Site) -> list[str]:
    model = site_model(site)
    return [
        f"model {site.site.network.name}: {model.nodes} nodes; it has the site's "
        f"{len(site.tanks)} tank(s) and {len(site.pumps)} pump(s)"
    ]


def open_plant(site: Site, start: datetime, levels_m: Mapping[str, float]) -> Plant:
    pump_ids = [pump.id for pump in site.pumps]
    return Plant(site_model(site), pump_ids, start, site.zone, levels_m, site.demand.pattern_day)


def build_problem(
    site: Site, horizon: Horizon, currency: str, prices: Sequence[Price], state: PlantState
) -> Problem:
    model = site_model(site)
    tanks = [
        TankSpec(
            id=tank.id,
            min_level_m=tank.min_level_m,
            max_level_m=tank.max_level_m,
            baseline_m=tuple(tank.baseline_curve_m or ()),
            end_level_m=state.levels_m.get(tank.id, model.tanks[tank.id].initial_m)
            if tank.pumps
            else None,
            reserve_hours=tank.reserve_hours,
            min_deadband_m=tank.min_deadband_m,
            resolution_m=resolution_m(site.plcs, tank.id),
        )
        for tank in site.tanks
    ]
    pumps = [
        PumpSpec(pump.id, index, pump.start_m, pump.stop_m, pump.max_starts_per_day)
        for index, tank in enumerate(site.tanks)
        for pump in tank.pumps
    ]
    return Problem(
        site=site.site.name,
        model=model,
        horizon=horizon,
        currency=currency,
        prices=tuple(prices),
        tanks=tuple(tanks),
        pumps=tuple(pumps),
        state=state,
        pattern_day=site.demand.pattern_day(horizon.day),
    )
