"""Each alert that the source can raise has a remedy, and the runbook says the same."""

import ast
import re
from importlib import import_module

import pytest

from setpointd.alerts.remedies import GENERAL, REMEDIES, TEST_ALERT, remedy_for, title_of
from tests.support.outside import ROOT

RUNBOOK = (ROOT / "docs/runbook.md").read_text()


def spelt(node, tree, module):
    """The keys that an expression can be."""
    match node:
        case ast.Constant(value=str(key)):
            return {key}
        case ast.JoinedStr(values=parts):
            return {"".join(p.value if isinstance(p, ast.Constant) else "X" for p in parts)}
        case ast.IfExp(body=one, orelse=other):
            return spelt(one, tree, module) | spelt(other, tree, module)
        case ast.Tuple(elts=items):
            return set().union(*(spelt(item, tree, module) for item in items))
        case ast.Call(func=ast.Attribute(attr="items")):
            return set()  # Those are found where the dict is filled.
        case ast.Name(id=name) if name.isupper():
            return {getattr(import_module(module), name)}
        case ast.Name(id=name) if values := list(bound_to(name, tree)):
            return set().union(*(spelt(value, tree, module) for value in values))
    raise AssertionError(f"teach this test the alert {ast.unparse(node)} of {module}")


def bound_to(name, tree):
    for node in ast.walk(tree):
        match node:
            case (
                ast.Assign(targets=[ast.Name(id=target)], value=value)
                | ast.For(target=ast.Name(id=target), iter=value)
                | ast.For(target=ast.Tuple(elts=[ast.Name(id=target), _]), iter=value)
            ) if target == name:
                yield value


def key_nodes(node):
    def of_dicts(within):
        for each in ast.walk(within):
            if isinstance(each, ast.Dict):
                yield from filter(None, each.keys)
            elif isinstance(each, ast.DictComp):
                yield each.key

    match node:
        case ast.Call(func=ast.Attribute(attr="set", value=on)) if "alerts" in ast.unparse(on):
            yield node.args[0]
        case ast.Subscript(value=ast.Name(id="alerts"), ctx=ast.Store()):
            yield node.slice
        case (
            ast.Assign(targets=[ast.Name(id="alerts")])
            | ast.AugAssign(target=ast.Name(id="alerts"))
            | ast.AnnAssign(target=ast.Name(id="alerts"))
            | ast.FunctionDef(name="waits")
        ):
            yield from of_dicts(node)


def test_each_alert_in_the_source_has_a_remedy_and_each_remedy_an_alert():
    keys = {TEST_ALERT}
    for path in (ROOT / "daemon/setpointd").rglob("*.py"):
        tree = ast.parse(path.read_text())
        module = ".".join(path.relative_to(ROOT / "daemon").with_suffix("").parts)
        for node in ast.walk(tree):
            keys.update(*(spelt(key, tree, module) for key in key_nodes(node)))
    assert [key for key in keys if remedy_for(key) is GENERAL] == []
    assert {remedy_for(key) for key in keys} == set(REMEDIES)


def test_the_runbook_has_each_heading_with_its_remedy_under_it():
    found = re.findall(r"^### (.*)\n\n(.*)", RUNBOOK, re.M)
    assert dict(found) == {r.heading: "**Act now.** " * r.urgent + r.text for r in REMEDIES}


def test_an_unknown_alert_leads_to_the_runbook_s_list():
    assert f"\n## {remedy_for('PLC of tomorrow').heading}\n" in RUNBOOK


def test_a_link_leads_to_the_heading_and_cannot_end_early():
    link = remedy_for("level of Tower").link("https://example.org/a b>|?p=1#top")
    assert link == "https://example.org/a%20b%3E%7C?p=1#level-of-tank"


@pytest.mark.parametrize(
    ("key", "text", "title"),
    [
        ("level of 2", "Tank 2 is under 1.00 m, its limit.", "level of tank 2"),
        ("start of 9", "Valve 9 of tank 91 does not open.", "start of valve 9"),
        ("level of Tower", "Tower is under 1.00 m, its limit.", "level of Tower"),
        ("PLC", "Tank 2 cannot be read.", "PLC"),
    ],
)
def test_a_title_has_no_bare_id(key, text, title):
    assert title_of(key, text) == title
