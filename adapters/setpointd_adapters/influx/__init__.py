"""Writes points to InfluxDB 1, 2 or 3."""

from setpointd_adapters.influx.failure import InfluxError, Remedy
from setpointd_adapters.influx.points import Point
from setpointd_adapters.influx.sink import BATCH_LINES, InfluxSink

__all__ = ["BATCH_LINES", "InfluxError", "InfluxSink", "Point", "Remedy"]
