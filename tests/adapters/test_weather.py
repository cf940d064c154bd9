import json
import math
import threading
from contextlib import contextmanager
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from setpointd_adapters.errors import JobError
from setpointd_adapters.weather import fetch_weather

HOURLY = {
    "time": [1667779200, 1667782800],
    "temperature_2m": [7.5, None],
    "precipitation": [0, 1.2],
}


@contextmanager
def serving(folder, text):
    if text is not None:
        (folder / "forecast").write_text(text)
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/forecast?apikey=hush"
        finally:
            server.shutdown()


def test_the_place_and_the_past_are_asked_for_and_a_null_is_a_gap(tmp_path, capsys):
    with serving(tmp_path, json.dumps({"hourly": HOURLY})) as url:
        weather = fetch_weather(url, 59.3, 18.1, 5)
    assert weather.times_s == (1667779200, 1667782800)
    assert weather.temperature_c == pytest.approx((7.5, math.nan), nan_ok=True)
    assert weather.rain_mm == (0, 1.2)
    asked = capsys.readouterr().err
    for part in ("apikey=hush", "latitude=59.3", "longitude=18.1", "past_days=92", "unixtime"):
        assert part in asked


@pytest.mark.parametrize(
    "text",
    [None, "<html>", "[]"]
    + [json.dumps({"hourly": HOURLY | {"time": times}}) for times in ([1], [1, 2e9], ["a", "b"])],
)
def test_a_bad_reply_is_an_error_that_keeps_the_key_secret(tmp_path, text):
    with serving(tmp_path, text) as url, pytest.raises(JobError, match="weather service") as caught:
        fetch_weather(url, 59.3, 18.1, 5)
    assert "hush" not in str(caught.value)
