"""Hourly weather, past and coming, for the demand forecast."""

from setpointd_adapters.weather.open_meteo import OPEN_METEO_URL, Weather, fetch_weather

__all__ = ["OPEN_METEO_URL", "Weather", "fetch_weather"]
