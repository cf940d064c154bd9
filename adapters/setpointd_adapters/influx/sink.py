"""Blocking writes to InfluxDB, with short time-outs. An `InfluxError` holds no secret."""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from urllib.parse import urlsplit

from setpointd_adapters.influx.failure import InfluxError
from setpointd_adapters.influx.points import Point
from setpointd_adapters.influx.requests import Reply, post_v2, request

BATCH_LINES = 1000  # Larger bodies leave megabytes behind in the heap of each thread that sends.
_MOST_QUERY_BYTES = 5_000_000
_NAME, _TEXT = '"', "'"


def _quoted(text: str, quote: str = _NAME) -> str:
    escaped = text.replace("\\", "\\\\").replace(quote, f"\\{quote}").replace("\n", "\\n")
    return f"{quote}{escaped}{quote}"


class InfluxSink:
    """With an `org`, writes to the 2.x API, and to 1.x's where the server lacks it.

    `bucket` is `database` or `database/retention-policy` on 1.x, and `token` is `user:password`.
    """

    def __init__(
        self, url: str, bucket: str, org: str | None = None, token: str = "", timeout_s: float = 3
    ) -> None:
        self._url = url.rstrip("/")
        self._bucket = bucket
        self._org = org
        self._token = token
        self._timeout_s = timeout_s

    def ping(self) -> None:
        """Shows that the server answers. It changes nothing, so it proves no right to write."""
        self._expect_success(self._request("GET", "/ping", {}), "the ping")

    def write(self, points: Iterable[Point]) -> None:
        lines = [line for point in points if (line := point.encoded())]
        for first in range(0, len(lines), BATCH_LINES):
            self.write_lines(lines[first : first + BATCH_LINES])

    def write_lines(self, lines: Sequence[bytes]) -> None:
        """One batch of `Point.encoded` lines."""
        self._expect_success(self._post(b"\n".join(lines)), f"the write to {self._bucket!r}")

    def means(
        self, measurement: str, field: str, tags: Mapping[str, str], start: datetime, end: datetime
    ) -> list[tuple[int, float]]:
        """(seconds since 1970, mean) for each half hour that has a value, through InfluxQL."""
        where = "".join(f" AND {_quoted(key)} = {_quoted(v, _TEXT)}" for key, v in tags.items())
        text = (
            f"SELECT mean({_quoted(field)}) FROM {_quoted(measurement)} "
            f"WHERE time >= {int(start.timestamp())}s AND time < {int(end.timestamp())}s{where} "
            "GROUP BY time(30m) fill(none)"
        )
        database, _, policy = self._bucket.partition("/")
        query = {"db": database, "epoch": "s", "q": text} | ({"rp": policy} if policy else {})
        url, timeout_s = self._url + "/query", 10 * self._timeout_s
        reply = request("GET", url, query, self._token, timeout_s, b"", _MOST_QUERY_BYTES)
        self._expect_success(reply, "the query")
        try:
            (result,) = json.loads(reply.text)["results"]
            if "error" not in result:
                rows = (row for series in result.get("series", ()) for row in series["values"])
                return [(int(time_s), float(mean)) for time_s, mean in rows]
        except (ValueError, KeyError, TypeError):
            pass
        raise InfluxError(self._explain(reply, "the query"), reply)

    def _post(self, body: bytes) -> Reply:
        if self._org is None:
            return self._post_v1(body)
        reply = post_v2(self._url, self._org, self._bucket, self._token, self._timeout_s, body)
        if reply.status != 404:
            return reply
        # 2.x answers 404 for a missing bucket too. Its own words then say more than 1.x's would.
        old = self._post_v1(body)
        return old if old.ok or "bucket" not in reply.text else reply

    def _post_v1(self, body: bytes) -> Reply:
        database, _, policy = self._bucket.partition("/")
        query = {"db": database, "precision": "s"} | ({"rp": policy} if policy else {})
        reply = self._request("POST", "/write", query, body)
        if reply.status == 404 and "database not found" in reply.text:
            created = self._request("POST", "/query", {"q": f"CREATE DATABASE {_quoted(database)}"})
            return self._request("POST", "/write", query, body) if created.ok else reply
        return reply

    def _request(self, method: str, path: str, query: dict[str, str], body: bytes = b"") -> Reply:
        return request(method, self._url + path, query, self._token, self._timeout_s, body)

    def _expect_success(self, reply: Reply, what: str) -> None:
        if not reply.ok:
            raise InfluxError(self._explain(reply, what), reply)

    def _explain(self, reply: Reply, what: str) -> str:
        server = f"InfluxDB at {urlsplit(self._url).netloc.rpartition('@')[2]}"
        if reply.status is None:
            return f"{server} cannot be reached ({reply.text}); check influx.url and that it runs."
        if reply.status in (401, 403):
            return (
                f"{server} refused {what} (HTTP {reply.status}); "
                "check the token that influx.token_env or token_file names, and its rights."
            )
        said = reply.text
        for secret in filter(None, (self._token, self._token.partition(":")[2])):
            said = said.replace(secret, "***")
        said = "".join(c for c in " ".join(said.split()) if c.isprintable())[:200]
        remedy = "see the server's log"
        if reply.status == 404:
            remedy = "check influx.url, and create the bucket or database"
        return f"{server} refused {what} (HTTP {reply.status}: {said}); {remedy}."
