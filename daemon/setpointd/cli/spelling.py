"""The flags that settle what a table of the user's leaves open."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from setpointd_adapters.tables import Spelling


class Mark(StrEnum):
    POINT = "."
    COMMA = ","


class DateOrder(StrEnum):
    DAY = "day-first"
    MONTH = "month-first"


DecimalOption = Annotated[Mark | None, Option(help="The decimal mark, if the file leaves doubt.")]
DateOrderOption = Annotated[
    DateOrder | None,
    Option("--date-order", "--date_order", help="How to read 01/02/2022."),
]


def stated_spelling(decimal: Mark | None, date_order: DateOrder | None) -> "Spelling":
    from setpointd_adapters.tables import Spelling

    return Spelling(
        decimal.value if decimal else None, date_order.value if date_order else None, "--"
    )
