"""A stand-in for ENTSO-E on loopback, which can also play any other reply."""

from collections import deque
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit
from zoneinfo import ZoneInfo

from tests.support.sites import write_site

TOKEN = "0a1b2c3d-secret-token"
_HOUR = timedelta(hours=1)
_NO_DATA = (
    b"<Acknowledgement_MarketDocument><Reason><code>999</code>"
    b"<text>No matching data found</text></Reason></Acknowledgement_MarketDocument>"
)


def per_mwh(found):
    return [round(1000 * price.per_kwh, 6) for price in found.intervals]


def time_series(start, prices, minutes=60, *, currency="EUR", curve="A01", extra=""):
    """A price of None leaves its point out."""
    end = start + timedelta(minutes=minutes * len(prices))
    points = "".join(
        f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>"
        for position, price in enumerate(prices, 1)
        if price is not None
    )
    return (
        f"<TimeSeries>{extra}<currency_Unit.name>{currency}</currency_Unit.name>"
        f"<price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>{curve}</curveType>"
        f"<Period><timeInterval><start>{start:%Y-%m-%dT%H:%MZ}</start>"
        f"<end>{end:%Y-%m-%dT%H:%MZ}</end></timeInterval>"
        f"<resolution>PT{minutes}M</resolution>{points}</Period></TimeSeries>"
    )


def document(*series):
    root = "Publication_MarketDocument"
    return f'<{root} xmlns="urn:example:7:3">{"".join(series)}</{root}>'.encode()


class PriceServer:
    """Use it in a `with`. `prices` are per MWh: 24 by local hour, or a function of the UTC hour.

    Set `mode` to "ok", "late", "down" or "malformed". Or set `reply` to (status, body, headers),
    where a body may be an iterable of chunks, or to a function of the request that returns those.
    `count` counts the requests, and `requests` holds the latest.
    """

    def __init__(self, prices=(50,) * 24, timezone="Europe/Stockholm"):
        self.prices, self.zone = prices, ZoneInfo(timezone)
        self.mode, self.reply = "ok", None
        self.count, self.requests = 0, deque(maxlen=50)
        answer = self._answer

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                parts = urlsplit(self.path)
                query = dict(parse_qsl(parts.query))
                request = SimpleNamespace(path=parts.path, query=query, headers=self.headers)
                status, body, headers = answer(request)
                with suppress(OSError):
                    self.send_response(status)
                    for name, value in headers.items():
                        self.send_header(name, value)
                    self.end_headers()
                    for chunk in [body] if isinstance(body, bytes) else body:
                        self.wfile.write(chunk)

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/api"

    def __enter__(self):
        Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, request):
        self.count += 1
        self.requests.append(request)
        if self.reply:
            return self.reply(request) if callable(self.reply) else self.reply
        if self.mode == "down":
            return 503, b"Service Unavailable", {}
        if self.mode == "late":
            return 200, _NO_DATA, {}
        start, end = (
            datetime.strptime(request.query[key], "%Y%m%d%H%M").replace(tzinfo=UTC)
            for key in ("periodStart", "periodEnd")
        )
        prices = [self._price(start + n * _HOUR) for n in range((end - start) // _HOUR)]
        body = document(time_series(start, prices))
        return 200, {"ok": body, "malformed": body[: len(body) // 2]}[self.mode], {}

    def _price(self, hour):
        if callable(self.prices):
            return self.prices(hour)
        return self.prices[hour.astimezone(self.zone).hour]


def site_with_prices(folder, prices, timezone="Europe/Stockholm"):
    """The path of a site whose `[prices]` table holds that text."""
    file = 'source = "file"\npath = "prices.csv"\nunit = "EUR/MWh"'
    return write_site(folder, {file: prices, "Europe/Stockholm": timezone})


def service(server, source="entsoe", zone="SE3"):
    """The keys for a service at `server`. ENTSO-E's token is read from PRICE_TOKEN."""
    more = {"entsoe": 'token_env = "PRICE_TOKEN"\n', "nordpool": "opt_in = true\n"}
    return f'source = "{source}"\nzone = "{zone}"\nurl = "{server.url}"\n' + more.get(source, "")
