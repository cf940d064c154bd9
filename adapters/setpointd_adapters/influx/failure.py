"""What a failed write means for the lines that it carried."""

import re
from enum import Enum, auto

from setpointd_adapters.errors import JobError
from setpointd_adapters.influx.requests import Reply


class Remedy(Enum):
    KEEP = auto()  # The lines are sound: send them again later.
    SPLIT = auto()  # Too many, or some are bad: send fewer, and drop one that fails alone.
    DROP = auto()  # The server has kept all that it ever will.


class InfluxError(JobError):
    def __init__(self, message: str, reply: Reply) -> None:
        super().__init__(message)
        self.status = reply.status
        self.retry_after_s = reply.retry_after_s
        self.remedy = _remedy(reply)
        count = re.search(r"dropped=(\d{1,9})", reply.text)
        self.rejected = int(count[1]) if count else None


def _remedy(reply: Reply) -> Remedy:
    # A TLS port answers plain HTTP with 400, which says nothing about the lines.
    if reply.status == 400 and re.search("to (an )?HTTPS (server|port)", reply.text):
        return Remedy.KEEP
    if reply.status in (400, 413):
        return Remedy.SPLIT
    return Remedy.DROP if reply.status == 422 else Remedy.KEEP
