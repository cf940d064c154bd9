"""Sources of electricity prices. Each gives a `PriceSeries`."""

from setpointd_adapters.prices.file import read_price_file
from setpointd_adapters.prices.series import PriceInterval, PriceSeries
from setpointd_adapters.prices.units import Unit, parse_unit

__all__ = ["PriceInterval", "PriceSeries", "Unit", "parse_unit", "read_price_file"]
