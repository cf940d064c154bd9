"""A price's unit: a currency per MWh or per kWh."""

import re
from dataclasses import dataclass

_SYMBOLS = {"€": "EUR", "£": "GBP"}
_UNIT = re.compile(r"(?<![^\W_])([a-z]{3}|[€£])(?: ?/ ?|[ _]per[ _]|_)([mk])wh", re.IGNORECASE)
# Hundredths of a currency look like its code, and would make each cost a hundred times too high.
_HUNDREDTHS = ("ORE", "CTS", "SNT")
_ENERGY = re.compile(r"(?<![a-z])([mk])wh", re.IGNORECASE)
_SMALL_CHANGE = {
    re.compile(rf"(?<![^\W_])(?:{names})\.?(?: ?/ ?|[ _]per[ _]|_)kwh", re.IGNORECASE): currencies
    for names, currencies in (
        ("[oöø]re", ("SEK", "NOK", "DKK")),
        ("[c¢]|cts?|snt|(?:euro)?cents?", ("EUR", "USD", "CAD", "AUD", "NZD")),
        ("p|pence", ("GBP",)),
        ("rp", ("CHF",)),
    )
}
_CODES = "eur sek nok dkk isk gbp chf pln czk huf ron bgn rsd uah usd cad aud nzd jpy inr brl zar"
_CODES += " try mxn sgd krw cny php hkd twd clp ars"
_CURRENCIES = {
    re.compile(
        rf"(?:(?<![a-z])|(?<=price|preis)|(?<=spot|pris))(?:{names})(?!(?!pri)[a-z])"
    ): currencies
    for names, currencies in (
        *((code, (code.upper(),)) for code in _CODES.split()),
        ("€|euros?", ("EUR",)),
        ("£", ("GBP",)),
        ("zł", ("PLN",)),
        ("kč", ("CZK",)),
        ("tl(?=/)|₺", ("TRY",)),
        ("ft(?=/)", ("HUF",)),
        ("lei", ("RON",)),
        (r"s?fr\.?(?=/[km]wh)", ("CHF",)),
        (r"rs\.?(?=/)|₹", ("INR", "PKR", "LKR", "NPR")),
        ("¥", ("JPY", "CNY")),
        ("kr|kronor|kroner", ("SEK", "NOK", "DKK", "ISK")),
        (
            r"\$|dollars?",
            ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "TWD", "MXN", "CLP", "COP", "ARS"),
        ),
    )
}
_PLAINER = (
    (r"([mk])(?:ega|ilo)watt[ _-]?hours?", r"\1wh"),
    (rf"({_CODES.replace(' ', '|')}|dollars)(?:per)?(?=[mk]wh)", r" \1/"),
    (r"\b([öø]re|cents?|pence)\b(?!.*wh)", r"\1/kwh"),  # Nobody gives hundredths for a MWh.
)


@dataclass(frozen=True, slots=True)
class Unit:
    currency: str
    kwh: int

    def __str__(self) -> str:
        return f"{self.currency}/{'kWh' if self.kwh == 1 else 'MWh'}"


def parse_unit(text: str) -> Unit | None:
    return _unit(_UNIT.fullmatch(text.strip()))


def plainly(heading: str) -> str:
    """With a unit such as "sekperkilowatthour" spelt as the functions below expect it."""
    for spelt, plain in _PLAINER:
        heading = re.sub(spelt, plain, heading)
    return heading


def unit_within(heading: str) -> Unit | None:
    return _unit(_UNIT.search(heading))


def currencies_within(heading: str) -> tuple[str, ...]:
    """Those that a heading such as "SpotPriceEUR" or "price ($)" may mean."""
    return next((codes for name, codes in _CURRENCIES.items() if name.search(heading.lower())), ())


def hundredths_of(heading: str) -> tuple[str, ...]:
    """The currencies that a heading such as "öre/kWh" may mean; none for any other heading."""
    return next((codes for name, codes in _SMALL_CHANGE.items() if name.search(heading)), ())


def kwh_within(heading: str) -> int | None:
    """The energy that a heading names, even where its currency is unclear, as in "kr/kWh"."""
    match = _ENERGY.search(heading)
    return (1000 if match[1] in "mM" else 1) if match else None


def _unit(match: re.Match[str] | None) -> Unit | None:
    if not match or match[1].upper() in (*_HUNDREDTHS, "PER"):
        return None
    return Unit(_SYMBOLS.get(match[1], match[1].upper()), 1000 if match[2] in "mM" else 1)
