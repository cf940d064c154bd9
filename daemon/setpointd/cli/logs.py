"""The daemon's log, on standard error."""

import logging


def start_logging(level: int = logging.INFO) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(
        logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s", "%Y-%m-%dT%H:%M:%S%z")
    )
    logging.basicConfig(level=logging.ERROR, handlers=[handler])
    logging.getLogger("setpointd").setLevel(level)
    # The adapters turn these libraries' failures into messages of our own.
    for library in ("asyncua", "pymodbus", "urllib3", "influxdb_client"):
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
