"""What comes back from the planning process."""

import subprocess
import sys

SCRIPT = """
import asyncio, sys
from setpointd.errors import JobError
from setpointd.service.child import in_child

def refuse(text):
    from setpointd.planning.admission import NoSafePlanError
    raise NoSafePlanError(text)

if __name__ == "__main__":
    try:
        asyncio.run(in_child(refuse, "no safe plan", 300))
    except JobError as error:
        print(error, "numba" in sys.modules)
"""


def test_a_refusal_does_not_load_the_planner_into_the_daemon(tmp_path):
    (script := tmp_path / "daemon.py").write_text(SCRIPT)

    said = subprocess.check_output([sys.executable, script], text=True)

    assert said == "no safe plan False\n"
