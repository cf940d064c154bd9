"""Work that must not hold up the daemon: on a thread, or in a process that can be killed."""

import asyncio
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from functools import cache
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from setpointd.errors import JobError, UserError
from setpointd.service.request import Outcome, Request

_T = TypeVar("_T")
_PLANNER = "setpointd.service.planner"
_ORPHAN_GRACE_S = 30


async def on_a_thread(job: Callable[[], _T]) -> _T:
    """Unlike `asyncio.to_thread`, it queues behind no other site, and no exit waits for it."""
    future: Future[_T] = Future()
    future.set_running_or_notify_cancel()

    def work() -> None:
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return await asyncio.wrap_future(future)


async def plan_in_child(request: Request) -> Outcome:
    outcome: Outcome = await in_child(_answer, request, request.site.daemon.plan_timeout_s)
    return outcome


async def in_child(work: Callable[[Any], _T], argument: object, limit_s: float) -> _T:
    """A hang or a crash in `work` is a `JobError`, and a cancellation kills the child."""
    ours, theirs = _context().Pipe(duplex=False)
    with tempfile.TemporaryDirectory(prefix="setpointd-", ignore_cleanup_errors=True) as folder:
        arguments = (work, argument, theirs, folder, limit_s)
        process = _context().Process(target=_serve, args=arguments, daemon=True)

        def wait() -> _T:
            with ours:
                with theirs:
                    process.start()
                try:
                    return _receive(ours, limit_s)  # type: ignore[no-any-return]
                finally:
                    process.kill()
                    process.join()

        try:
            return await on_a_thread(wait)
        except asyncio.CancelledError:
            if process.pid is not None:
                process.kill()
            raise


def _receive(pipe: Connection, limit_s: float) -> Any:
    if not pipe.poll(limit_s):
        raise JobError(
            f"planning took more than {limit_s:g} s, and was stopped; raise "
            "daemon.plan_timeout_s, or lower site.effort."
        )
    try:
        result = pipe.recv()
    except (EOFError, OSError):
        raise JobError(
            "the planning process died; run `setpointd plan` to see whether EPANET crashes on "
            "this model, and check the machine's memory."
        ) from None
    if isinstance(result, Exception):
        raise result
    return result


@cache
def _context() -> Any:
    """A fork server imports the planner once, and shares no lock or socket with the daemon."""
    if sys.platform == "win32":
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([_PLANNER])
    return context


def _answer(request: Request) -> Any:
    return import_module(_PLANNER).answer(request)  # The daemon itself never loads numba.


def _serve(
    work: Callable[[Any], object], argument: object, pipe: Connection, folder: str, limit_s: float
) -> None:
    tempfile.tempdir = folder  # The daemon clears it, even after a kill.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        os.nice(5)
        signal.alarm(round(limit_s) + _ORPHAN_GRACE_S)
    try:
        result = work(argument)
    except (JobError, UserError) as error:
        # To unpickle a subclass, the daemon would import its module, and numba with it.
        result = (UserError if isinstance(error, UserError) else JobError)(str(error))
    except Exception:
        result = JobError(f"planning failed on a fault in setpointd:\n{traceback.format_exc()}")
    pipe.send(result)
