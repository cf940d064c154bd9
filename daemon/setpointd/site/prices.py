"""`[prices]`: where the site's electricity prices come from."""

from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import field_validator

from setpointd.site.section import Section, SitePath, ZoneName
from setpointd_adapters.prices import PriceSeries, parse_unit, read_price_file
from setpointd_adapters.tables import Spelling


class PricesSection(Section):
    source: Literal["file"]
    path: SitePath
    unit: str | None = None
    timezone: ZoneName | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["day-first", "month-first"] | None = None

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, unit: str) -> str:
        if parse_unit(unit) is None:
            raise ValueError(
                f'{unit!r} is not a unit; give a currency per MWh or kWh, such as "EUR/MWh"'
            )
        return unit

    def read(self, site_zone: ZoneInfo) -> PriceSeries:
        return read_price_file(
            self.path,
            ZoneInfo(self.timezone) if self.timezone else site_zone,
            parse_unit(self.unit) if self.unit else None,
            Spelling(self.decimal, self.date_order, key_prefix="prices."),
        )
