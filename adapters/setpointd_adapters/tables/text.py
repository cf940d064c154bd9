"""From a user's file to its bytes, and from those to its text."""

import codecs
import stat
from pathlib import Path

from setpointd_adapters.errors import UserError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # Begins like UTF-16's mark, so it is tried first.
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def read_bytes(path: Path, most_bytes: int, if_larger: str) -> bytes:
    """`if_larger` is the remedy for a file past the limit."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):  # Opening a pipe would wait for ever.
            raise UserError(
                f"{path}: cannot be read (a folder, a device or a pipe); give a plain file."
            )
        if status.st_size <= most_bytes:
            with path.open("rb") as file:
                return file.read(status.st_size)
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else "not a file's name"
        raise UserError(f"{path}: cannot be read ({reason}); check the path.") from None
    raise UserError(f"{path}: larger than the limit of {most_bytes / 10**6:g} MB; {if_larger}.")


def decode(raw: bytes) -> str:
    """Without byte-order marks, and with "\\n" at the end of each line."""
    if encoding := wide_encoding(raw):
        text = raw.decode(encoding, errors="replace")
    else:
        raw = raw.removeprefix(codecs.BOM_UTF8)
        try:
            text = raw.decode()
        except UnicodeDecodeError:
            # Digits, dates and delimiters are the same in every legacy code page.
            text = raw.decode("cp1252", errors="replace")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00")


def wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32 by its mark, or UTF-16 by the zero beside each digit and Latin letter."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    lead = head[1::2].count(0) - head[::2].count(0)
    if abs(lead) > max(len(head) // 16, 1):
        return "utf-16-le" if lead > 0 else "utf-16-be"
    return None
