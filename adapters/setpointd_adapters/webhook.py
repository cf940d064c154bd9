"""Posts JSON to a webhook. The URL may be a secret, so messages name only its host."""

import asyncio
import threading
from collections.abc import Mapping
from concurrent.futures import Future
from json import dumps
from urllib.parse import urlsplit

from setpointd_adapters.errors import JobError
from setpointd_adapters.urls import is_http


def is_address(url: str) -> bool:
    return is_http(url) and "@" not in urlsplit(url).netloc


def post(url: str, message: Mapping[str, str], token: str, timeout_s: float) -> None:
    """Blocks for at most `timeout_s`, follows no redirect, and never reads the reply's body."""
    import httpx

    outcome: Future[int] = Future()
    body = dumps(dict(message)).encode()
    headers = {"Content-Type": "application/json", "User-Agent": "setpointd"}
    if token:
        headers["Authorization"] = f"Bearer {token}"

    async def exchange() -> int:
        request = httpx.Request("POST", url, headers=headers, content=body)
        # The bare transport, because httpx's client logs each URL whole.
        async with asyncio.timeout(timeout_s), httpx.AsyncHTTPTransport() as transport:
            response = await transport.handle_async_request(request)
            await response.aclose()
            return response.status_code

    def run() -> None:
        try:
            outcome.set_result(asyncio.run(exchange()))
        except Exception as error:
            outcome.set_exception(error)

    # A name look-up cannot be cancelled, so the deadline is kept from outside its thread too.
    threading.Thread(target=run, name="webhook", daemon=True).start()
    hook = f"The webhook at {urlsplit(url).netloc}"
    try:
        status = outcome.result(timeout_s)
    except TimeoutError:
        raise JobError(f"{hook} did not answer in {timeout_s:g} s; check that it runs.") from None
    except Exception as error:  # Its text may quote the URL or a header.
        raise JobError(
            f"{hook} cannot be reached ({type(error).__name__}); "
            "check the address and token under [alerts], and that it runs."
        ) from None
    if 300 <= status < 400:
        raise JobError(f"{hook} redirects (HTTP {status}); give the final address under [alerts].")
    if not 200 <= status < 300:
        raise JobError(
            f"{hook} refused the alert (HTTP {status}); check the address and token under [alerts]."
        )
