"""OPC UA, through asyncua."""

import logging
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import TypeVar

from asyncua import Client, ua

from setpointd_adapters.plc.addresses import Node
from setpointd_adapters.plc.connection import TIMEOUT_S, PlcError
from setpointd_adapters.plc.numbers import NumberType

# Each failure becomes one PlcError; the library's own account would only repeat it.
logging.getLogger("asyncua").setLevel(logging.CRITICAL)

VARIANTS = {
    NumberType.bool: ua.VariantType.Boolean,
    NumberType.int8: ua.VariantType.SByte,
    NumberType.uint8: ua.VariantType.Byte,
    NumberType.int16: ua.VariantType.Int16,
    NumberType.uint16: ua.VariantType.UInt16,
    NumberType.int32: ua.VariantType.Int32,
    NumberType.uint32: ua.VariantType.UInt32,
    NumberType.int64: ua.VariantType.Int64,
    NumberType.uint64: ua.VariantType.UInt64,
    NumberType.float32: ua.VariantType.Float,
    NumberType.float64: ua.VariantType.Double,
}
_TYPES = {variant: number_type for number_type, variant in VARIANTS.items()}
_Item = TypeVar("_Item")


@asynccontextmanager
async def connect(url: str, timeout_s: float = TIMEOUT_S) -> AsyncIterator["OpcUaConnection"]:
    client = Client(url, timeout=timeout_s)
    client.name = client.description = "setpointd"
    # A PLC has few sessions, and one cut off by a dropped link is held until it expires.
    client.session_timeout = 30_000
    try:
        with _failing("cannot be reached", "check the url, the security and that the PLC is on"):
            await client.connect()
            namespaces = await client.get_namespace_array()
            limits = await _limits(client)
        yield OpcUaConnection(client, namespaces, *limits)
    finally:
        with suppress(Exception):  # The work is done or has failed; a bad goodbye changes neither.
            await client.disconnect()


def node_id(node: Node, namespaces: Sequence[str]) -> ua.NodeId:
    """asyncua parses `nsu=` without resolving it, and an index may change at a PLC's restart."""
    index = node.namespace
    if isinstance(index, str):
        if index not in namespaces:
            raise PlcError(f"{node}: no such namespace; the server has {list(namespaces)}")
        index = namespaces.index(index)
    try:
        return ua.NodeId.from_string(f"ns={index};{node.name}")
    except ua.UaError:
        raise PlcError(f"{node} is not a valid node id; correct it") from None


class OpcUaConnection:
    def __init__(
        self, client: Client, namespaces: list[str], most_reads: int, most_writes: int
    ) -> None:
        self._client = client
        self._namespaces = namespaces
        self._most_reads = most_reads
        self._most_writes = most_writes

    async def read(self, addresses: Sequence[Node]) -> list[float]:
        held = await self._variants(addresses)
        values = ((node, held[node.whole].Value) for node in addresses)
        return [float(v if node.element is None else v[node.element]) for node, v in values]

    async def types(self, addresses: Sequence[Node]) -> list[NumberType]:
        held = await self._variants(addresses)
        return [_TYPES[held[node.whole].VariantType] for node in addresses]

    async def write(self, values: Mapping[Node, float]) -> None:
        # An array goes whole, since many servers refuse or ignore an index range.
        variants = await self._variants(list(values))
        for node, value in values.items():
            held = variants[node.whole]
            number = _TYPES[held.VariantType].native(value)
            if node.element is None:
                variants[node.whole] = ua.Variant(number, held.VariantType)
            else:
                held.Value[node.element] = number
        for chunk in _chunks(list(variants), self._most_writes):
            request = ua.WriteParameters([self._write_value(n, variants[n]) for n in chunk])
            with _failing(f"the write of {chunk[0]} failed", "check the link"):
                statuses = await self._client.uaclient.write(request)
                for node, status in zip(chunk, statuses, strict=True):
                    if not status.is_good():
                        raise PlcError(f"the write of {node} was refused ({status.name})")

    def _write_value(self, node: Node, variant: ua.Variant) -> ua.WriteValue:
        # The bare value: Siemens and Kepware servers refuse a timestamp or a status.
        return ua.WriteValue(
            NodeId=node_id(node, self._namespaces),
            AttributeId=ua.AttributeIds.Value,
            Value=ua.DataValue(variant, StatusCode=None),
        )

    async def _variants(self, addresses: Sequence[Node]) -> dict[Node, ua.Variant]:
        held: dict[Node, ua.Variant] = {}
        for chunk in _chunks(list(dict.fromkeys(n.whole for n in addresses)), self._most_reads):
            ids = [node_id(node, self._namespaces) for node in chunk]
            with _failing(f"the read of {chunk[0]} failed", "check the link"):
                replies = await self._client.uaclient.read_attributes(ids, ua.AttributeIds.Value)
                held |= {n: _numeric(n, reply) for n, reply in zip(chunk, replies, strict=True)}
        for node in addresses:
            _check_shape(node, held[node.whole].Value)
        return held


def _numeric(node: Node, reply: ua.DataValue) -> ua.Variant:
    if reply.StatusCode is not None and not reply.StatusCode.is_good():
        raise PlcError(f"{node} cannot be read ({reply.StatusCode.name}); check the tag")
    if reply.Value is None or reply.Value.Value is None or reply.Value.VariantType not in _TYPES:
        raise PlcError(f"{node} holds no number; check the tag")
    return reply.Value


def _check_shape(node: Node, value: object) -> None:
    length = len(value) if isinstance(value, list) else None
    if isinstance(value, list) and any(isinstance(row, list) for row in value):
        raise PlcError(f"{node.whole} holds a matrix; check the tag")
    if length != node.length:
        found, wanted = (
            "one number" if n is None else f"an array of {n}" for n in (length, node.length)
        )
        raise PlcError(f"{node.whole} holds {found}, not {wanted}; check the tag")


async def _limits(client: Client) -> list[int]:
    """The most nodes in one read and in one write; 0 is no limit."""
    limits = []
    for number in (
        ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
        ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
    ):
        reply = await client.get_node(number).read_data_value(raise_on_bad_status=False)
        limits.append(int((reply.Value and reply.Value.Value) or 0))
    return limits


def _chunks(items: list[_Item], most: int) -> list[list[_Item]]:
    step = most or len(items) or 1
    return [items[at : at + step] for at in range(0, len(items), step)]


@contextmanager
def _failing(what: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except PlcError:
        raise
    except Exception as error:  # asyncua raises even a bare Exception for a lost request.
        cause = "no answer" if isinstance(error, TimeoutError) else str(error)
        if isinstance(error, ConnectionRefusedError):
            cause = "connection refused"
        raise PlcError(f"{what} ({cause or type(error).__name__}); {remedy}") from error
