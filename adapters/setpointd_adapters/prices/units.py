"""A price's unit: a currency per MWh or per kWh."""

import re
from dataclasses import dataclass

_SYMBOLS = {"€": "EUR", "£": "GBP"}
_UNIT = re.compile(r"(?<![^\W_])([a-z]{3}|[€£])(?: ?/ ?|[ _]per[ _]|_)([mk])wh", re.IGNORECASE)
# Hundredths of a currency look like its code, and would make each cost a hundred times too high.
_HUNDREDTHS = ("ORE", "CTS", "SNT")


@dataclass(frozen=True, slots=True)
class Unit:
    currency: str
    kwh: int

    def __str__(self) -> str:
        return f"{self.currency}/{'kWh' if self.kwh == 1 else 'MWh'}"


def parse_unit(text: str) -> Unit | None:
    return _unit(_UNIT.fullmatch(text.strip()))


def unit_within(heading: str) -> Unit | None:
    return _unit(_UNIT.search(heading))


def _unit(match: re.Match[str] | None) -> Unit | None:
    if not match or match[1].upper() in (*_HUNDREDTHS, "PER"):
        return None
    return Unit(_SYMBOLS.get(match[1], match[1].upper()), 1000 if match[2] in "mM" else 1)
