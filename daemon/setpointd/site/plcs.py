"""`[[plcs]]`: how to reach each PLC, and which tag means what."""

from collections.abc import Sequence

from setpointd.site.section import Name, Section
from setpointd.site.tanks import TankSection


class PlcSection(Section):
    name: Name


def check_plcs(plcs: Sequence[PlcSection], tanks: Sequence[TankSection]) -> None:
    """Raises `ValueError` where the PLCs' tables do not match the site's tanks and pumps."""
