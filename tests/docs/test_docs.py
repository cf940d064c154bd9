"""The manual's commands, examples and links."""

import re
import shlex
import tomllib

import pytest
from typer.main import get_command

from setpointd.cli import app
from setpointd.site.schema import Site
from tests.docs.pages import PAGES, blocks
from tests.support.outside import ROOT

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@each_page
def test_each_command_that_a_page_shows_exists_with_its_flags(page):
    commands = get_command(app).commands
    text = "\n".join(blocks(page, "sh")).replace("\\\n", " ")
    shown = re.findall(r"^setpointd ([a-z].*)", text, re.M)
    shown += re.findall(r"`setpointd ([a-z][^`]*)`", page.read_text())
    for line in shown:
        name, *words = shlex.split(line, comments=True)
        known = {flag for option in commands[name].params for flag in option.opts} | {"--help"}
        assert set(re.findall(r"(?<![\w-])--[a-z-]+", " ".join(words))) <= known, line


@each_page
def test_a_page_s_examples_fit_into_a_site_file(page):
    for block in blocks(page, "toml"):
        example = tomllib.loads(block)
        tankless = "zone" in example or ("zone =" in block and "overrides" in example)
        name = "plain" if tankless else "hill"
        site = tomllib.loads((ROOT / "config" / f"{name}.toml").read_text())
        if tanks := example.get("tanks"):  # It has its own pumps or valves, and so no tags yet.
            site = tomllib.loads((ROOT / "config" / "hill-levels.toml").read_text())
            site["tanks"] = tanks if isinstance(tanks, list) else [site["tanks"][0] | tanks]
            del site["plcs"]
        elif "mode" in example:
            site["plcs"][0] |= example
        elif "plcs" in example:
            (plc,) = example["plcs"]
            if any("curve" not in tags for tags in plc.get("tanks", {}).values()):
                site = tomllib.loads((ROOT / "config" / "hill-levels.toml").read_text())
            site["plcs"][0] |= plc | {"pumps": site["plcs"][0]["pumps"] | plc.get("pumps", {})}
            if plc.get("protocol") == "modbus":  # It cannot borrow the other pumps' OPC UA tags.
                (tank,), site["plcs"] = site["tanks"], [plc]
                tank["pumps"] = [pump for pump in tank["pumps"] if pump["id"] in plc["pumps"]]
        else:
            site |= example | {"site": site["site"] | example.get("site", {})}
        assert Site.model_validate(site, context={"folder": ROOT / "config"})


@each_page
def test_a_page_s_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
