"""What an alert tells, whatever carries it."""

from dataclasses import dataclass
from datetime import datetime

_TITLE_BYTES = 240


@dataclass(frozen=True, slots=True)
class Message:
    """`site`, `alert` and `detail` may hold anyone's words. The remedy and heading are ours."""

    site: str
    alert: str
    state: str  # raised or cleared
    time: datetime
    detail: str
    remedy: str
    heading: str  # In the runbook.
    link: str | None = None  # To that heading, with nothing in it that needs escaping.
    urgent: bool = False
    subject: str = ""  # For the title, where `alert` has a bare id.

    @property
    def title(self) -> str:
        """One short line. A long name gives way, so that the state always shows."""
        alert = self.subject or self.alert
        names = (cut(one_line(name), _TITLE_BYTES // 2) for name in (self.site, alert))
        return f"{': '.join(names)} {self.state}"

    @property
    def when(self) -> str:
        return f"{self.time:%Y-%m-%d %H:%M %Z}"

    @property
    def advice(self) -> str:
        if self.state == "cleared":
            return f"Nothing more is needed. The remedy was: {self.remedy}"
        return f"{'Act now.' if self.urgent else 'What to do:'} {self.remedy}"

    def plain_text(self, most_bytes: int) -> str:
        """The body under the title. Only the detail is cut."""
        runbook = " ".join(filter(None, (f'Runbook: "{self.heading}"', self.link)))
        end = f"\n\n{self.advice}\n{runbook}\n{self.when}"
        return cut(printable(self.detail), most_bytes - len(end.encode())) + end


def one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def printable(text: str) -> str:
    return "\n".join(map(one_line, text.splitlines()))


def cut(text: str, most_bytes: int) -> str:
    """In UTF-8, and between letters."""
    if len(encoded := text.encode()) <= most_bytes:
        return text
    return encoded[: most_bytes - len("…".encode())].decode(errors="ignore") + "…"
