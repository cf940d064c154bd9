"""One tolerant reader for the tables that people save: prices, demand, SCADA and meter logs."""

from setpointd_adapters.tables.account import give_account, tally
from setpointd_adapters.tables.channels import Channel, Channels, Values
from setpointd_adapters.tables.numbers import read_numbers, usual_mark
from setpointd_adapters.tables.own_times import read_table
from setpointd_adapters.tables.table import (
    Spelling,
    Table,
    folded,
    name_and_unit,
    read_sheets,
)
from setpointd_adapters.tables.time_columns import find_time_columns, is_time_heading
from setpointd_adapters.tables.timeline import Timeline

__all__ = [
    "Channel",
    "Channels",
    "Spelling",
    "Table",
    "Timeline",
    "Values",
    "find_time_columns",
    "folded",
    "give_account",
    "is_time_heading",
    "name_and_unit",
    "read_numbers",
    "read_sheets",
    "read_table",
    "tally",
    "usual_mark",
]
