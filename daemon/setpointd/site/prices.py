"""`[prices]`: where the site's electricity prices come from."""

from typing import Literal

from setpointd.site.section import Section, SitePath


class PricesSection(Section):
    source: Literal["file"]
    path: SitePath
    unit: str | None = None
