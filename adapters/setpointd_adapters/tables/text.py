"""From a file's bytes to its text."""

import codecs
import unicodedata
from pathlib import Path

from setpointd_adapters.errors import UserError

MAX_BYTES = 50_000_000
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Begins like UTF-16's mark, so it is tried first.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UserError(f"{path}: cannot be read ({error.strerror}); check the path.") from None
    if len(raw) > MAX_BYTES:
        raise UserError(
            f"{path}: larger than the limit of {MAX_BYTES // 10**6} MB; export a shorter period."
        )
    if raw.startswith(_WORKBOOKS):
        raise UserError(f"{path}: this is a workbook or an archive; save the table as CSV.")
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        # Digits, dates and delimiters are the same in every legacy code page.
        text = raw.decode("cp1252", errors="replace")
    text = unicodedata.normalize("NFKC", text)  # Full-width signs and no-break spaces.
    return text.replace("\ufeff", "").rstrip("\x1a\x00")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:200]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"
