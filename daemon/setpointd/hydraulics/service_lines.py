"""The house connections between the main, where a model ends, and the customers."""

from dataclasses import dataclass

from setpointd.hydraulics.friction import friction_m


@dataclass(frozen=True, slots=True)
class ServiceLines:
    """Equal lines that share the zone's demand (Mahmood et al. 2024)."""

    connections: int
    length_m: float
    diameter_mm: float
    hazen_williams_c: float
    minor_loss_fraction: float = 0.0
    other_flow_lps: float = 0.0  # The part of the demand that passes no connection.


def service_loss_m(lines: ServiceLines | None, demand_lps: float) -> float:
    """What the main must hold over the customers' least pressure while the zone draws so much."""
    if lines is None:
        return 0.0
    flow_lps = max(demand_lps - lines.other_flow_lps, 0.0) / lines.connections
    loss_m = friction_m(flow_lps, lines.length_m, lines.diameter_mm, lines.hazen_williams_c)
    return loss_m * (1 + lines.minor_loss_fraction)
