"""Reads and writes numbers in a PLC. Only `opcua` and `modbus` import a protocol library."""
