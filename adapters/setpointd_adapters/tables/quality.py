"""Finds a historian's columns of quality, and the marks in them that spoil a value."""

import re
from collections.abc import Collection

from setpointd_adapters.errors import UserError
from setpointd_adapters.tables.table import Spelling, Table, folded

_HEADING = re.compile(
    r"(.*?)[ ._:-]*(?:opc|data)?[ _]?"
    r"(?:quality|qualit[äéeaà]t?|kvalitet|kwaliteit|calidad|status[ _]?code|questionable"
    r"|qualidade|laatu|jakość|güte|\bqual|\bqc|integrity|valid(?:ity)?|invalid"
    r"|(?:is|percent)[ _]?(?:good|bad|valid|invalid))"
    r"(?:[ _]?(?:code|flag|detail|status|string|text|id))?"
)
_GOOD = re.compile(
    r"((ihopc)?good|ok|valid|gut|gültig|bon(ne)?|goed|god|bu[eo]n[ao]|bo[am])(?![a-z]{1,2}$).*"
)
_BAD = re.compile(
    r"(bad|uncertain|invalid|questionable|doubtful|suspect|stale|schlecht|ungültig|not ?ok"
    r"|comm\w* ?(fail|loss|error)|no data|(i/o )?timeout).*"
)
_CODE = re.compile(r"(-?\d{1,10})(?:[.,]0+)?|(0x[\da-f]{1,8})")
_VAGUE = re.compile(
    r"((value|data)[ _]?)?(status|flags?|status[ _]?flags?|estado|statut|stato|error)"
)
_FAULT_LETTERS = {"e", "d", "s", "u"}  # Error, disabled, stale and uninitialised.
_CLASSIC_GOOD = range(192, 220)
_CLASSIC_CODES = {"", "192", "216", *map(str, [*range(0, 33, 4), 64, 68, 80, 84, 88])}
_UA_UNCERTAIN = 0x4000_0000


def quality_columns(
    table: Table, among: Collection[int], spelling: Spelling
) -> dict[int, list[int]]:
    """Each such column, with the columns that it judges."""
    found = [column for column in among if _is_quality(table, column)]
    if spelling.good_quality and not found:
        found = [column for column in among if _VAGUE.fullmatch(table.header[column])]
    others = [column for column in among if column not in found]
    judged = {}
    for column in found:
        stem = _stem(table, column)
        own = [
            n for n in others if stem and re.match(rf"{re.escape(stem)}(?![^\W_])", table.header[n])
        ]
        # In "value, quality, value, quality" each belongs to its neighbour.
        interleaved = any(found[0] < n < found[-1] for n in others)
        before = [n for n in others if n < column][-1:]
        judged[column] = own or (before if interleaved else others)
    return judged


def bad_marks(table: Table, column: int, judged: list[int], spelling: Spelling) -> set[str]:
    """Those of the column's cells that spoil a value. An empty one does not."""
    cells = {cell: folded(cell) for cell in set(table.column(column)) if cell}
    marks = set(cells.values())
    if spelling.good_quality:
        good = {folded(mark) for mark in spelling.good_quality.split(",")}
    else:
        good = _good_marks(marks, table.header[column])
    unknown = {mark for mark in marks if not _BAD.fullmatch(mark)}
    if not good and unknown and _mostly_blank(table, column, judged):
        unknown = set() if unknown <= _FAULT_LETTERS else unknown | {""}  # Only faults are marked.
    if not good and len(unknown) < 2:
        good = unknown
    elif not good:
        raise UserError(
            f"{table.place}: cannot tell which marks in {table.shown(column)} are good "
            f"({', '.join(repr(mark[:20]) for mark in sorted(marks)[:10])}); name them with "
            f"{spelling.key('good_quality')}, with commas between them. An empty cell is good."
        )
    return {cell for cell, mark in cells.items() if mark not in good}


def require_no_hidden_faults(
    table: Table, column: int, numbers: list[float | None], spelling: Spelling
) -> None:
    """A status that goes with nothing but zeros may be a stopped pump's, or a failed meter's."""
    if spelling.good_quality or not _VAGUE.fullmatch(table.header[column]):
        return
    pairs = list(zip(table.column(column), numbers, strict=True))
    others = {mark for mark, number in pairs if number}
    zeros = {mark for mark, number in pairs if number == 0} - others - {""}
    if others and (zeros := {mark for mark in zeros if folded(mark) not in ("off", "stopped")}):
        raise UserError(
            f"{table.place}: the value is 0 wherever {table.shown(column)} is {min(zeros)[:20]!r}, "
            "which may mark a fault; name the marks whose values count with "
            f"{spelling.key('good_quality')}, with commas between them."
        )


def _mostly_blank(table: Table, column: int, judged: list[int]) -> bool:
    rows = zip(table.column(column), *map(table.column, judged), strict=True)
    marks = [mark for mark, *values in rows if any(values)]
    return 2 * marks.count("") > len(marks)


def _good_marks(marks: set[str], heading: str) -> set[str]:
    codes = {
        mark: int(match[1]) % 2**32 if match[1] else int(match[2], 16)
        for mark in marks
        if (match := _CODE.fullmatch(mark))
    }
    good = {mark for mark in marks if _GOOD.fullmatch(mark)}
    if "percent" in heading:
        good |= {mark for mark, code in codes.items() if code == 100}
    elif re.search("questionable|invalid|bad$", heading):
        good |= marks & {"false", "no", "0"}
    else:
        good |= marks & {"true", "yes", *("1" if re.search("good|valid", heading) else "")}
    good |= {mark for mark, code in codes.items() if code in _CLASSIC_GOOD}
    if not good and any(_UA_UNCERTAIN <= code < 3 * _UA_UNCERTAIN for code in codes.values()):
        return {mark for mark, code in codes.items() if code < _UA_UNCERTAIN}
    return good


def _stem(table: Table, column: int) -> str | None:
    """What stands before the word "quality" in the heading; None without that word."""
    match = _HEADING.fullmatch(table.header[column])
    return match[1] if match else None


def _is_quality(table: Table, column: int) -> bool:
    stem = _stem(table, column)
    others = table.header[:column] + table.header[column + 1 :]
    if stem == "" or (stem and any(name.startswith(stem) for name in others)):
        return not any(re.fullmatch(r"\d+[.,]\d*[1-9]\d*", cell) for cell in table.column(column))
    # Under any other heading, such as "Status", the words must show it.
    vague = bool(_VAGUE.fullmatch(table.header[column]))
    first = next((row[column] for row in table.rows if column < len(row) and row[column]), "")
    if not first[:1].isalpha():
        cells = table.column(column)
        mostly_good = 2 * cells.count("192") > len(cells) and set(cells) <= _CLASSIC_CODES
        return "192" in cells and (vague or (mostly_good and len(table.header) > 2))
    marks = {folded(cell) for cell in set(table.column(column)) if cell}
    known = sum(bool(_GOOD.fullmatch(mark) or _BAD.fullmatch(mark)) for mark in marks)
    if any(mark[0].isdigit() for mark in marks):
        return False  # Values, with a word in place of the bad ones.
    if vague and marks <= _FAULT_LETTERS and "" in table.column(column):
        return True
    return known == len(marks) or (known > 0 and (vague or table.header[column] == "state"))
