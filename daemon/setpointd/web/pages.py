"""Renders the templates. Every value is escaped unless it is markup of our own."""

from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

_TEMPLATES = Environment(
    loader=PackageLoader("setpointd.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **values: object) -> Markup:
    return Markup(_TEMPLATES.get_template(template).render(values))


@cache
def stylesheet() -> Markup:
    return Markup((files("setpointd.web") / "static" / "style.css").read_text(encoding="utf-8"))
