"""Modbus TCP, through pymodbus."""

import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager
from functools import partial

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from setpointd_adapters.plc.addresses import Register
from setpointd_adapters.plc.connection import TIMEOUT_S, PlcError
from setpointd_adapters.plc.numbers import NumberType

# Each failure becomes one PlcError; the library's own account would only repeat it.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

_MOST_WORDS = 123  # The protocol's limit for a write, which pymodbus does not keep for us.
_REFUSALS = {
    1: "illegal function",
    2: "illegal address; addresses count from 0, so a manual's 40001 is holding:0",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
    10: "no path through the gateway; check unit_id",
    11: "no answer behind the gateway; check unit_id",
}


@asynccontextmanager
async def connect(
    host: str, port: int, unit_id: int, timeout_s: float = TIMEOUT_S
) -> AsyncIterator["ModbusConnection"]:
    # No retries: a write that timed out may have landed, and only a read can tell.
    client = AsyncModbusTcpClient(host, port=port, timeout=timeout_s, retries=0, reconnect_delay=0)
    try:
        if not await client.connect():
            raise PlcError("cannot be reached; check the url, the network and that the PLC is on")
        yield ModbusConnection(client, unit_id)
    finally:
        client.close()


class ModbusConnection:
    def __init__(self, client: AsyncModbusTcpClient, unit_id: int) -> None:
        self._client = client
        self._unit_id = unit_id

    async def read(self, addresses: Sequence[Register]) -> list[float]:
        values: dict[Register, float] = {}
        for block in blocks(addresses):
            words = await self._read_block(block)
            for register in block:
                at = register.number - block[0].number
                values[register] = register.decode(words[at : at + register.width])
        return [values[register] for register in addresses]

    async def types(self, addresses: Sequence[Register]) -> list[NumberType]:
        return [register.type for register in addresses]

    async def write(self, values: Mapping[Register, float]) -> None:
        if others := [register for register in values if register.table != "holding"]:
            raise PlcError(f"{others[0]} cannot be written; only holding registers can")
        for block in blocks(values):
            words = [word for register in block for word in register.encode(values[register])]
            send = partial(
                self._client.write_registers, block[0].number, words, device_id=self._unit_id
            )
            await _ask(send, f"the write of {_span(block)}")

    async def _read_block(self, block: list[Register]) -> list[int]:
        first, count = block[0], block[-1].end - block[0].number
        readers: dict[str, Callable[..., Awaitable[ModbusPDU]]] = {
            "holding": self._client.read_holding_registers,
            "input": self._client.read_input_registers,
            "coil": self._client.read_coils,
            "discrete": self._client.read_discrete_inputs,
        }
        send = partial(readers[first.table], first.number, count=count, device_id=self._unit_id)
        reply = await _ask(send, f"the read of {_span(block)}")
        words = list(map(int, reply.bits if first.type is NumberType.bool else reply.registers))
        if len(words) < count:
            raise PlcError(f"the reply to the read of {_span(block)} is too short")
        return words


def blocks(registers: Iterable[Register]) -> list[list[Register]]:
    """One request each. A block spans no gap, which a PLC may refuse, and splits no value."""
    found: list[list[Register]] = []
    for register in sorted(set(registers), key=lambda r: (r.table, r.number)):
        if (
            found
            and (found[-1][-1].table, found[-1][-1].end) == (register.table, register.number)
            and register.end - found[-1][0].number <= _MOST_WORDS
        ):
            found[-1].append(register)
        else:
            found.append([register])
    return found


async def _ask(send: Callable[[], Awaitable[ModbusPDU]], what: str) -> ModbusPDU:
    try:
        reply = await send()
    except (ModbusException, OSError) as error:
        raise PlcError(f"no answer to {what}; check the link and unit_id") from error
    if reply.isError():
        reason = _REFUSALS.get(reply.exception_code, f"exception {reply.exception_code}")
        raise PlcError(f"{what} was refused ({reason})")
    return reply


def _span(block: list[Register]) -> str:
    return str(block[0]) if len(block) == 1 else f"{block[0]} to {block[-1].end - 1}"
