"""One tolerant reader for the tables that people save: prices, demand history, SCADA exports."""

from setpointd_adapters.tables.numbers import read_numbers
from setpointd_adapters.tables.table import Spelling, Table, read_table
from setpointd_adapters.tables.times import instants_of, read_stamps

__all__ = ["Spelling", "Table", "instants_of", "read_numbers", "read_stamps", "read_table"]
