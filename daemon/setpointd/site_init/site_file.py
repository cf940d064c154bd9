"""A proposal as a commented site file."""

import json
import textwrap
import tomllib
from collections.abc import Sequence

from setpointd.site.schema import Site
from setpointd.site.sections.prices import PricesSection
from setpointd.site_init.proposal import USUAL_UNCERTAINTY, Proposal, PumpProposal, TankProposal

EXAMPLE_PRICES = "synthetic-prices.csv"
_TARIFF = """\
# A sample. Put your own tariff or market here (`setpointd manual prices`).
# Until then, savings mean nothing.
[prices]
source = "tariff"
unit = "EUR/kWh"
price = 0.10

[[prices.rates]]
price = 0.20
from = "07:00"
to = "22:00"
"""


def has_sample_tariff(site: Site) -> bool:
    """Whether its prices are still those that `init` wrote, or the example's."""
    sample = PricesSection.model_validate(tomllib.loads(_TARIFF)["prices"])
    own = site.prices
    is_example = own.path is not None and own.path.name == EXAMPLE_PRICES
    return is_example or (own.source, own.price, own.rates) == (
        "tariff",
        sample.price,
        sample.rates,
    )


def remarks(proposal: Proposal) -> dict[str, Sequence[str]]:
    """What the reader has to know, under its heading, for the file's head and for the terminal."""
    headed: dict[str, Sequence[str]] = {
        "Guessed": _guesses(proposal),
        "Left alone": proposal.left_alone,
        "How the model is read (`setpointd manual models`)": proposal.model_notes,
    }
    return {heading: notes for heading, notes in headed.items() if notes}


def _guesses(proposal: Proposal) -> list[str]:
    zone = ", and the time zone is UTC" * (proposal.timezone == "UTC")
    lines = [f"The prices are a sample tariff{zone}."]
    if proposal.encoding_guessed:
        lines.append(
            f"The model is not UTF-8, and its encoding looks like {proposal.encoding}. If the "
            "names here are garbled, run init again with --encoding."
        )
    for tank in proposal.tanks:
        pumps = ", ".join(pump.name for pump in tank.pumps)
        source = "an experiment in EPANET" if tank.imitated else "the model's controls"
        role = f"is filled by {pumps} (from {source})" if pumps else "is only watched"
        limits = f"{tank.min_level_m:g} to {tank.max_level_m:g} m"
        widened = ", widened as narrower ones failed a trial" * tank.widened
        lines.append(f"Tank {tank.id} {role}. Its limits are a guess: {limits}{widened}.")
        if tank.runs_empty:
            lines.append(
                f"WARNING: tank {tank.id} runs empty within a week of today's levels, so its "
                "minimum is its bottom. A plan starts its pumps no later than today, and leaves it "
                "empty no longer. Check the model before you connect a PLC."
            )
    if raised := proposal.max_pressures_m:
        lines.append(
            f"limits.points allows {len(raised)} junction(s) more pressure than the model's own "
            f"day gives them, up to {max(raised.values())} m, as a trial near today's levels "
            "needed it. Check that their pipes can take it."
        )
    if usual := [pump.name for tank in proposal.tanks for pump in tank.pumps if not pump.whole]:
        lines.append(
            f"The model switches {', '.join(usual)} by more than one pair of levels. The "
            "pair here is the one that holds for most of the day. Savings are counted against "
            "the model's own controls."
        )
    if proposal.steered:
        lines.append("Each pump's max_starts_per_day is a guess.")
    if proposal.uncertainty < USUAL_UNCERTAINTY:
        lines.append(
            f"uncertainty is lowered from {USUAL_UNCERTAINTY:g} to {proposal.uncertainty:g}, as "
            f"the limits failed a trial with more. Demand that is off the model's by more than "
            f"{100 * proposal.uncertainty:g} % may take a tank past them."
        )
    return lines


def render(proposal: Proposal) -> str:
    lines = [
        "# Written by `setpointd init`. `setpointd manual site-file` explains each key.",
        "# Levels are metres above the tank's bottom. Confirm each guess before you connect a PLC.",
    ]
    for heading, notes in remarks(proposal).items():
        lines += ["#", f"# {heading}:", *(_comment(note, "- ") for note in notes)]
    lines += [
        "",
        "[site]",
        f"name = {_quoted(proposal.name)}",
        f'timezone = {_quoted(proposal.timezone)}  # An IANA name, such as "Europe/Stockholm".',
        f"network = {_quoted(proposal.network)}",
        *(
            [f"encoding = {_quoted(proposal.encoding)}  # Of the model."]
            if proposal.encoding
            else []
        ),
        f"effort = {proposal.effort:g}  # More searches for longer, and may save more.",
        *['todays_practice = "model"  # Savings are counted against its own controls.']
        * proposal.model_is_practice,
        "",
        _TARIFF,
        "[demand]",
        'source = "model"  # The first day of its patterns, every day.',
        '# week_starts = "monday"  # If the patterns cover a week.',
        f"uncertainty = {proposal.uncertainty:g}  # The level limits allow this share either way.",
    ]
    if raised := proposal.max_pressures_m:
        points = (f"    {{id = {_quoted(n)}, max_pressure_m = {m}}}," for n, m in raised.items())
        lines += ["", "[limits]", "points = [  # Guesses.", *points, "]"]
    for tank in proposal.tanks:
        lines += ["", *_tank(tank, proposal.control)]
    lines += [
        "",
        "# To connect a PLC, uncomment the rest and give your own tags (`setpointd manual plc`).",
    ]
    lines += [f"# {line}".rstrip() for line in _plc(proposal)]
    return "\n".join(lines) + "\n"


def _tank(tank: TankProposal, control: str) -> list[str]:
    lines = [
        "[[tanks]]" + "  # No pump is steered by it, but its limits hold." * (not tank.pumps),
        f"id = {_quoted(tank.id)}",
        f"min_level_m = {tank.min_level_m}  # A guess. Raise it to cover your fire reserve.",
        f"max_level_m = {tank.max_level_m}  # A guess. Keep it under the overflow and its alarm.",
    ]
    if control == "levels" and tank.pumps:
        lines.append('control = "levels"  # The PLC holds a start and a stop level for each pump.')
        lines.append(
            "# max_changes_per_day = 12  # How often a pump's two levels may be rewritten."
        )
    elif len(tank.curve_m) == 1:
        lines.append(f"baseline_curve_m = {tank.curve_m[0]}  # Today's set-point.")
    elif tank.curve_m:
        rows = (tank.curve_m[hour : hour + 12] for hour in (0, 12))
        lines.append("baseline_curve_m = [  # Today's practice, from midnight on.")
        lines += [*("    " + " ".join(f"{m:.2f}," for m in row) for row in rows), "]"]
    for pump in tank.pumps:
        lines += ["", *_pump(pump, control)]
    return lines


def _pump(pump: PumpProposal, control: str) -> list[str]:
    unit = "level_m" if control == "levels" else "m"
    lines = [_comment(pump.origin), f"[[tanks.{_table(pump)}]]", f"id = {_quoted(pump.id)}"]
    lines += [f"start_{unit} = {pump.start_m}", f"stop_{unit} = {pump.stop_m}"]
    lines += [f"speed = {pump.speed}"] * (pump.speed != 1)
    if pump.max_starts is not None:
        lines.append(f"max_starts_per_day = {pump.max_starts}  # A guess; ask its maker.")
    if pump.twins:
        alike = f"{', '.join(pump.twins)} are alike. If the PLC has them take turns, add to each:"
        lines += [_comment(alike), f"# rotation = {_quoted('+'.join(pump.twins))}"]
    return lines


def _table(pump: PumpProposal) -> str:
    return "valves" if pump.is_valve else "pumps"


def _plc(proposal: Proposal) -> list[str]:
    def tag(key: str, owner: str, name: str) -> str:
        plain = owner.replace("{", "").replace("}", "")
        return f"{key} = {_quoted(f'nsu=urn:plant;s={plain}.{name}')}"

    lines = ["[[plcs]]", 'name = "plc"', 'protocol = "opcua"', 'url = "opc.tcp://127.0.0.1:4840"']
    lines.append('security = "none"  # See `setpointd manual opcua-security`.')
    for tank in proposal.tanks:
        lines += ["", f"[plcs.tanks.{_quoted(tank.id)}]", tag("level", tank.id, "Level")]
        lines += [tag("curve", tank.id, "SP{hour:02}")] * bool(tank.curve_m)
        for pump in tank.pumps:
            lines += ["", f"[plcs.{_table(pump)}.{_quoted(pump.id)}]"]
            ending = "Level" * (proposal.control == "levels")
            lines += [tag(key, pump.id, key.title() + ending) for key in ("start", "stop")]
            lines.append(tag("running", pump.id, "Open" if pump.is_valve else "Running"))
    return lines


def _quoted(text: str) -> str:
    """JSON's escapes are TOML's too, but JSON lets DEL stand."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str, bullet: str = "") -> str:
    printable = "".join(letter if letter.isprintable() else "?" for letter in text)
    first, rest = f"# {bullet}", "# " + " " * len(bullet)
    return textwrap.fill(
        printable, 100, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )
