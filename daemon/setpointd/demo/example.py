"""The example site that ships with the package."""

import shutil
import socket
from datetime import date
from pathlib import Path

from setpointd.errors import UserError

FIRST_DAY = date(2026, 3, 2)  # Where the example's synthetic prices begin.
_FILES = ("hill.toml", "hill.inp", "synthetic-prices.csv")


def examples() -> Path:
    """In a wheel they lie inside the package; in a checkout, at the top."""
    package = Path(__file__).parents[1]
    packaged = package / "examples"
    return packaged if packaged.is_dir() else package.parents[1] / "config"


def copy_example(folder: Path) -> Path:
    """Returns the copy's site file. Its PLC is on a free port, where no real one can be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise UserError(f"{folder}: is not empty; name a new folder.")
        for name in _FILES:
            shutil.copyfile(examples() / name, folder / name)
    except OSError as error:
        raise UserError(f"{folder}: cannot be written ({error.strerror}); name another.") from None
    site_file = folder / _FILES[0]
    text = site_file.read_text(encoding="utf-8").replace(":4840", f":{_free_port()}")
    site_file.write_text(text, encoding="utf-8")
    return site_file


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
