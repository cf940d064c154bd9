"""`--variant "name: key=value, key=value"`: a site file with a few values changed."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import model_validator

from setpointd.errors import UserError
from setpointd.site.loading import load_toml
from setpointd.site.schema import Site

METHODS = ("hourly", "thesis", "fourier")
_LONGEST = 4000
_EXAMPLE = 'write it as "higher: tanks.Tower.max_level_m=5.4, method=thesis"'


@dataclass(frozen=True, slots=True)
class Variant:
    name: str
    changes: tuple[tuple[str, object], ...] = ()
    method: str | None = None

    def apply(self, document: dict[str, Any]) -> None:
        for key, value in self.changes:
            _put(document, key, value)


AS_IS = Variant("as is")


def parse_variant(text: str) -> Variant:
    if len(text) > _LONGEST:
        raise UserError(f"--variant is over {_LONGEST} characters; give a second site file.")
    name, _, rest = (part.strip() for part in text.partition(":"))
    if not name or "=" in name or not rest:
        raise UserError(f"--variant {text!r} needs a name and a change; {_EXAMPLE}.")
    changes: dict[str, object] = {}
    pending = ""
    for piece in rest.split(","):
        key, equals, spelt = (part.strip() for part in (pending + piece).partition("="))
        if not (key and equals and spelt):
            raise UserError(f"--variant {name!r}: {piece.strip()!r} is not key=value; {_EXAMPLE}.")
        if key in changes:
            raise UserError(f"--variant {name!r} sets {key} twice; remove one.")
        try:
            changes[key], pending = tomllib.loads(f"value = {spelt}")["value"], ""
        except (tomllib.TOMLDecodeError, RecursionError):
            if spelt[0] in "[{\"'":  # The comma was inside the value.
                pending += piece + ","
            else:
                changes[key] = spelt
    if pending:
        raise UserError(f"--variant {name!r}: {pending.strip(' ,')!r} is not TOML; correct it.")
    method = changes.pop("method", None)
    if method is not None and method not in METHODS:
        raise UserError(f"--variant {name!r}: method is {method!r}; use {', '.join(METHODS)}.")
    return Variant(name, tuple(changes.items()), None if method is None else str(method))


def load_edited(path: Path, edit: Callable[[dict[str, Any]], None]) -> Site:
    """The site file as `edit` changes it, held to the same schema and with the same messages."""

    class Edited(Site):
        @model_validator(mode="before")
        @classmethod
        def _edited(cls, document: dict[str, Any]) -> dict[str, Any]:
            edit(document)
            return document

    edited = load_toml(path, Edited)
    site = Site.model_construct(edited.model_fields_set, **dict(edited))  # This one pickles.
    site._path = path
    return site


def _put(document: dict[str, Any], key: str, value: object) -> None:
    """An entry of a list goes by its id or name, which may itself hold dots."""
    node: Any = document
    rest = key
    while isinstance(node, list) or (isinstance(node, dict) and "." in rest):
        if isinstance(node, dict):
            step, _, rest = rest.partition(".")
            node = node.setdefault(step, {})
            continue
        named = {str(e.get("id", e.get("name"))): e for e in node if isinstance(e, dict)}
        fitting = [name for name in named if rest.startswith(f"{name}.")]
        if not fitting:
            known = f"name one of {', '.join(named)}, then a key" if named else "set the whole list"
            raise UserError(f"{key}: the site has no such entry; {known}.")
        name = max(fitting, key=len)
        node, rest = named[name], rest.removeprefix(f"{name}.")
    if not isinstance(node, dict):
        raise UserError(f"{key}: this is a value, not a table; remove .{rest}.")
    node[rest] = value
