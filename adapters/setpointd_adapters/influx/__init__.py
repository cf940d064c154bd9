"""Writes points to InfluxDB 1, 2 or 3."""

from setpointd_adapters.influx.points import Point
from setpointd_adapters.influx.sink import InfluxSink

__all__ = ["InfluxSink", "Point"]
