"""The studies by kind. Each is a module that is imported when it is asked for."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol, cast

from setpointd.errors import UserError
from setpointd.studies.result import Progress, Result

if TYPE_CHECKING:
    from pydantic import BaseModel

KINDS = ("station", "main", "service-lines", "pump-mix")
SITE_KINDS = ("station", "pump-mix")  # Their `solve` also takes `site`, a `SiteFacts`.


class Study(Protocol):
    """`solve` raises `JobError` if no design is feasible, and `UserError` for too large a search.

    The command puts the input file's name before either message.
    """

    Input: "type[BaseModel]"
    SAMPLE: str  # A commented input.

    def solve(self, given: Any, progress: Progress | None = None, /) -> Result: ...


def study_of(kind: str) -> Study:
    if kind not in KINDS:
        raise UserError(f"{kind!r} is not a study; name one of {', '.join(KINDS)}.")
    return cast(Study, import_module(f"setpointd.studies.{kind.replace('-', '_')}"))
