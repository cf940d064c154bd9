"""Arguments that several commands share."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from setpointd.errors import UserError

SiteArgument = Annotated[Path, typer.Argument(metavar="SITE", help="The site file (TOML).")]
DateOption = Annotated[str, typer.Option("--date", metavar="YYYY-MM-DD", help="The local day.")]


def parse_date(text: str, flag: str = "--date") -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise UserError(f"{flag} {text!r} is not a date; write it as 2022-11-07.") from None
    if not 1970 < day.year < 3000:
        raise UserError(f"{flag} {text} is out of range; give a year from 1971 to 2999.")
    return day
