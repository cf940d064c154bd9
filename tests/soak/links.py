"""The soak's PLC: its control law, and how the daemon reaches it."""

import re
from dataclasses import dataclass

from setpointd.softplc.quirks import Quirks
from tests.support.harness import levels_example, modbus_example

_STAGED = """security = "none"
mode = "staged"
staging = "nsu=urn:plant;s=Block.{name}"
"""
_COUNTED_EVERY = 4
_NOISE_M = 0.02


@dataclass(frozen=True)
class Link:
    """The example site on Modbus in `direct` mode, as it stands."""

    quirks: Quirks = Quirks()  # noqa: RUF009

    def example(self, folder):
        return modbus_example(folder)

    def wired(self, text):
        return text

    def attach(self, plc):
        pass

    def before_a_tick(self, plc):
        pass


class ModbusLevels(Link):
    """A PLC with start and stop levels, two rotations and a noisy level."""

    def example(self, folder):
        return levels_example(folder)

    def attach(self, plc):
        plc.add_noise("Tower", _NOISE_M)


class StagedOpcUa(Link):
    def wired(self, text):
        """Each Modbus tag becomes a node of the same name, and the curve an array."""
        text = re.sub(r'"((?:holding|input|coil):\d+)"', r'"nsu=urn:plant;s=\1"', text)
        text = text.replace('protocol = "modbus"', f'protocol = "opcua"\n{_STAGED}')
        return text.replace('"tcp://', '"opc.tcp://')

    def attach(self, plc):
        """Hides some writes from the faults and the judges, which count each one.

        A heartbeat is no part of a delivery. And a fault strikes within the first 13 writes, which
        must reach as far as the request's `Sequence`.
        """
        write = plc.memory.write

        def counted(cell, value):
            tag = cell.tag
            if tag.kind == "heartbeat" or (tag.kind == "staged" and tag.slot % _COUNTED_EVERY):
                plc.memory.shown(cell)  # A refresh that was due comes before the write.
                cell.value = value
            else:
                write(cell, value)

        plc.memory.write = counted

    def before_a_tick(self, plc):
        """The copy for reads lags in real time, and minutes have passed on the fake clock."""
        plc.memory.refresh_copy()


USUAL = "modbus-direct"
LINKS = {
    USUAL: Link(),
    "modbus-levels": ModbusLevels(),
    # The lag spans several requests, as it does where replies take seconds.
    "opcua-staged-slow": StagedOpcUa(Quirks(reply_delay_s=0.003, read_lag_s=0.05)),
}
