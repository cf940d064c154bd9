"""numba, set up once for the compiled kernels."""

import hashlib
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from setpointd.cache_folder import user_cache_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Kernels allocate nothing. Without numba's runtime, threads do not fight over reference counts.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _cache_folder() -> str:
    """A folder per version of the kernels and of the control rule that they call.

    numba notices a change only in a function's own file, so after an upgrade it would go on
    running the old code of whatever that function calls.
    """
    root = Path(__file__).parent
    sources = [*sorted(root.glob("planning/kernels/*.py")), root / "control" / "level_control.py"]
    version = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
    return str(Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_folder(), version))


CACHE_FOLDER = _cache_folder()


def kernel(function: _Function) -> _Function:
    """Compiles a function that Python calls. It runs outside Python's lock."""
    config: Any = numba.config
    njit: Any = partial(numba.njit, nogil=True, **_OPTIONS)
    theirs, config.CACHE_DIR = config.CACHE_DIR, CACHE_FOLDER
    try:
        return cast(_Function, njit(cache=True)(function))
    except RuntimeError:  # Nowhere to write a cache: compile at each start.
        return cast(_Function, njit()(function))
    finally:
        config.CACHE_DIR = theirs


def routine(function: _Function, **extra: bool) -> _Function:
    """A part of a kernel. It gets no entry for Python, which would take long to compile."""
    register: Any = register_jitable
    return cast(_Function, register(**_OPTIONS, **extra)(function))


def inlined(function: _Function) -> _Function:
    """A routine that is too small to be worth a call."""
    return routine(function, forceinline=True)
