"""What a test needs from outside the project. Without it the test skips; in CI it fails."""

import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def absent(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def shared(relative):
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        absent(f"../shared/{relative} is not beside this checkout")
    return path


def program(name):
    return shutil.which(name) or absent(f"{name} is not installed")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def setpointd(*arguments, env=None, cwd=None):
    """Runs the installed command, and holds it to its promise of no traceback."""
    done = subprocess.run(
        [Path(sys.executable).with_name("setpointd"), *map(str, arguments)],
        capture_output=True,
        text=True,
        env={**os.environ, **(env or {})},
        cwd=cwd,
        timeout=600,
        check=False,
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done
