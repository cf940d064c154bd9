import gzip
from datetime import UTC, datetime
from itertools import repeat
from threading import Event

import pytest

from setpointd_adapters.fetching import Bounds, Fetched, FetchError, fetch
from tests.support.outside import free_port
from tests.support.price_server import PriceServer


@pytest.fixture
def server():
    with PriceServer() as server:
        yield server


@pytest.mark.parametrize(
    ("pause_s", "bounds", "message"),
    [(0.02, Bounds(5, 0.4), "no whole reply within 0.4 s"), (2, Bounds(0.2, 5), "within 0.2 s")],
)
def test_a_dripping_or_silent_server_is_given_up(server, pause_s, bounds, message):
    server.reply = 200, (b"x" for _ in range(500) if not Event().wait(pause_s)), {}
    with pytest.raises(FetchError, match=message):
        fetch(server.url, {}, bounds)


@pytest.mark.parametrize(
    ("body", "headers"),
    [(repeat(b"x" * 4096), {}), (gzip.compress(b"x" * 200_000), {"Content-Encoding": "gzip"})],
    ids=["endless", "packed"],
)
def test_a_reply_past_the_size_limit_is_refused(server, body, headers):
    server.reply = 200, body, headers
    with pytest.raises(FetchError, match=r"limit of 0\.1 MB"):
        fetch(server.url, {}, Bounds(max_bytes=100_000))


def test_a_redirect_within_the_server_is_followed(server):
    moved, found = (
        (302, b"", {"Location": "/new"}),
        (200, gzip.compress(b"hi"), {"Content-Encoding": "gzip"}),
    )
    server.reply = lambda request: found if request.path == "/new" else moved
    assert fetch(server.url, {}, Bounds()).body == b"hi"
    server.reply = moved
    with pytest.raises(FetchError, match="too many times"):
        fetch(server.url, {}, Bounds())


def test_a_secret_does_not_follow_a_redirect_to_another_server(server):
    with PriceServer() as other:
        server.reply = 307, b"", {"Location": other.url}
        with pytest.raises(FetchError, match="another server"):
            fetch(server.url, {}, Bounds(), {"SECURITY_TOKEN": "secret"})
        assert other.count == 0


def test_a_closed_port_and_a_cut_reply_are_told_apart(server):
    with pytest.raises(FetchError, match="cannot be reached"):
        fetch(f"http://127.0.0.1:{free_port()}", {}, Bounds())
    server.reply = 200, b"half", {"Content-Length": "8"}
    with pytest.raises(FetchError, match="no usable reply"):
        fetch(server.url, {}, Bounds())


@pytest.mark.parametrize(
    ("header", "wait_s"), [("90", 90), ("Mon, 07 Nov 2022 12:05:00 GMT", 300), ("soon", 0), ("", 0)]
)
def test_retry_after_is_seconds_or_a_date(header, wait_s):
    assert Fetched(429, b"", header).retry_after_s(datetime(2022, 11, 7, 12, tzinfo=UTC)) == wait_s
