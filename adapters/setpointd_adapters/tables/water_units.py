"""The units of flow and of volume, in the many ways in which exports spell them."""

import math
import re
from typing import NamedTuple

_GALLON_L = 3.785411784
LITRES = {"L": 1.0, "m3": 1e3, "ML": 1e6, "gal": _GALLON_L, "kgal": 1e3 * _GALLON_L}
LITRES |= {"MG": 1e6 * _GALLON_L, "ft3": 28.316846592}
LPS = {"L/s": 1.0, "m3/h": 1 / 3.6, "m3/s": 1000.0, "m3/d": 1 / 86.4, "gpm": 0.0630902}
LPS |= {"L/min": 1 / 60, "L/h": 1 / 3600, "m3/min": 1000 / 60, "ML/d": 1e6 / 86_400}
US_LPS = {"MGD": LITRES["MG"] / 86_400, "cfs": LITRES["ft3"], "gph": _GALLON_L / 3600}
US_LPS |= {"gpd": _GALLON_L / 86_400, "IMGD": 4.54609e6 / 86_400, "AFD": 1_233_481.84 / 86_400}
LPS |= US_LPS

_NAMES = {name.lower(): name for name in (*LITRES, *LPS)} | {
    spelt: name
    for name, spellings in {
        "L/s": "lps ls",
        "L/min": "lpm lmin",
        "m3/h": "cmh m3h m3ph",
        "m3/s": "cms m3s",
        "m3/d": "cmd m3d",
        "ML/d": "mld",
        "gpm": "gal/min usgpm",
        "gph": "gal/h",
        "gpd": "gal/d",
        "MGD": "mg/d mgal/d",
        "cfs": "ft3/s cusec",
        "m3": "kl",
        "MG": "mgal",
        "kgal": "1000gal",
        "ft3": "cf",
    }.items()
    for spelt in spellings.split()
}
_SHORTER = (
    (r"(?:[ _]per[ _]|(?<=[l3])_)(?=[a-z])", "/"),
    (r" (s|min|h|d)\^?[-\u2212]1$", r"/\1"),
    (r"[ .^,]", ""),
    (r"lit(?:re|er)s?", "l"),
    (r"(?:us)?gal(?:lon)?s?", "gal"),
    (r"cubicmet(?:re|er)s?|^cbm|^mc(?=/)", "m3"),
    (r"cu(?:bic)?f(?:ee|oo)?t", "ft3"),
    (r"ac(?:re)?-?f(?:ee|oo)?t", "acft"),
    (r"^(?:imp(?:erial)?|uk)", "i"),
    (r"/(?:secs?|second|sek)$", "/s"),
    (r"/(?:hr|hour|std|t|u|heure|hora|ora|uur)$", "/h"),
    (r"/(?:day|dag|tag|j|jour|d[ií]a|dygn)$", "/d"),
    (r"/minute$", "/min"),
)
# What only a file may say. Such values are converted to one of the units above.
_VOLUMES_L = {spelt: LITRES[name] for spelt, name in _NAMES.items() if name in LITRES}
_VOLUMES_L |= {"igal": 4.54609, "acft": 1_233_481.84, "dm3": 1.0, "megal": 1e6, "kilol": 1e3}
_VOLUMES_L |= dict.fromkeys(("ccf", "hcf"), 100 * LITRES["ft3"])
_IN_FULL = {"igpm": "igal/min", "igpd": "igal/d", "cfm": "ft3/min", "tcmd": "1000m3/d"}
_EVIDENT = ("gpm", "gph", "gpd", "mgd", "cfs", "l/s", "l/h", "m3")
_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400}
_TIMES = {"hundred": 1e2, "thousand": 1e3, "million": 1e6}
_COMPOUND = re.compile(
    r"(?:x?(10{1,6}|hundred|thousand|million)(?:s?of)?)?([a-z]+3?)(?:/(s|min|h|d))?(?:x(10{1,6}))?"
)
_WORD = re.compile(r"[^ _,.:()\[\]-]+")
_NEW_WORD = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_STATISTIC = re.compile(r"([ _.]+(avg|average|mean|sum|total|delta|value))*[)\]]*|[)\]].*")


class Measure(NamedTuple):
    unit: str  # A key of `LPS` or of `LITRES`.
    times: float = 1.0  # How many of it make one of the file's.


def water_unit(text: str) -> str | None:
    """A key of `LPS` or of `LITRES`."""
    return _NAMES.get(_short(text))


def measure_of(text: str) -> Measure | None:
    """Also for a multiple of any volume over any time, as in "1000 ft3/day"."""
    if (short := _short(text)) in _NAMES:
        return Measure(_NAMES[short])
    match = _COMPOUND.fullmatch(_IN_FULL.get(short, short))
    if not match or match[2] not in _VOLUMES_L:
        return None
    times = math.prod(_TIMES.get(part) or float(part or 1) for part in match.group(1, 4))
    size = times * _VOLUMES_L[match[2]] / _SECONDS.get(match[3], 1)
    units, usual = (LPS, "L/s") if match[3] else (LITRES, "m3")
    same = (unit for unit in units if math.isclose(units[unit], size, rel_tol=1e-5))
    return next(map(Measure, same), Measure(usual, size / units[usual]))


def evident_measure(text: str) -> Measure | None:
    """For a text that need not be a unit at all, and may be a place's code such as "CF"."""
    text = text.strip().lower()
    return measure_of(text) if len(text) > 3 or text in _EVIDENT else None


def measure_within(heading: str) -> Measure | None:
    """The unit that some words of a name give, as in "flow_m3_h" or "FlowGPM"."""
    text = _NEW_WORD.sub(" ", heading[:200]).lower()
    words = list(_WORD.finditer(text))
    for place, first in enumerate(words):
        for last in words[place : place + 5][::-1]:
            part = text[first.start() : last.end()]
            # Two letters may be a part of a tag, and so may a number or the M3 of "M3 inlet".
            if (len(part) < 3 and part != "m3") or part in ("cmd", "afd"):
                continue
            if part[0].isdigit() and not (text[: first.start()].endswith("(") or water_unit(part)):
                continue
            found = measure_of(part)
            evident = found and found.unit in LPS and evident_measure(part)
            if found and (evident or _STATISTIC.fullmatch(text[last.end() :])):
                return found
    return None


def _short(text: str) -> str:
    text = text.lower()
    for long, short in _SHORTER:
        text = re.sub(long, short, text)
    return text
