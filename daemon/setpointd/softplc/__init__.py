"""A PLC in software, for the demo, the tests and commissioning."""

from setpointd.softplc.plc import SoftPlc

__all__ = ["SoftPlc"]
