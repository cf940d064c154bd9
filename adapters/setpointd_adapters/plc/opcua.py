"""OPC UA, through asyncua."""

import logging
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import TypeVar

from asyncua import Client, ua
from cryptography import x509

from setpointd_adapters.errors import UserError
from setpointd_adapters.plc import opcua_security
from setpointd_adapters.plc.addresses import Node
from setpointd_adapters.plc.connection import TIMEOUT_S, BadReadingError, PlcError
from setpointd_adapters.plc.numbers import NumberType
from setpointd_adapters.plc.session import Security, Session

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
_USUAL_READS = 200  # Where a server states no limit.
_Item = TypeVar("_Item")
_UNREACHED = "cannot be reached", "check the url, the security and that the PLC is on"
# These tell of a wrong tag or missing rights. Any other status is the value's quality.
_SETUP_FAULTS = {
    "BadNodeIdUnknown",
    "BadNodeIdInvalid",
    "BadAttributeIdInvalid",
    "BadNotReadable",
    "BadUserAccessDenied",
    "BadSecurityModeInsufficient",
}


@asynccontextmanager
async def connect(
    url: str, timeout_s: float = TIMEOUT_S, session: Session | None = None
) -> AsyncIterator["OpcUaConnection"]:
    session = session or Session()
    client = opcua_security.DiscreetClient(url, timeout=timeout_s)
    client.name = client.description = "setpointd"
    # A PLC has few sessions, and one cut off by a dropped link is held until it expires.
    client.session_timeout = 30_000
    try:
        with _failing(*_UNREACHED):
            if session.security:
                await opcua_security.secure(client, session.security)
            try:
                await client.connect()
            except Exception as error:
                await opcua_security.explain(error, url, timeout_s, session.security)
                raise
            namespaces = await client.get_namespace_array()
            limits = await _limits(client)
        yield OpcUaConnection(client, namespaces, session.max_ages_s, *limits)
    finally:
        with suppress(Exception):  # The work is done or has failed; a bad goodbye changes neither.
            await client.disconnect()


async def server_certificate(url: str, timeout_s: float, security: Security) -> x509.Certificate:
    with _failing(*_UNREACHED):
        return await opcua_security.offered_certificate(url, timeout_s, security)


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
        self,
        client: Client,
        namespaces: list[str],
        max_ages_s: Mapping[Node, float],
        most_reads: int,
        most_writes: int,
    ) -> None:
        self._client = client
        self.namespaces = namespaces
        self._max_ages_s = max_ages_s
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

    async def children(self, parent: ua.NodeId) -> list[ua.ReferenceDescription]:
        with _failing(f"browsing {parent.to_string()} failed", "check the link"):
            return await self._client.get_node(parent).get_children_descriptions()

    async def attributes(self, ids: list[ua.NodeId], which: ua.AttributeIds) -> list[ua.DataValue]:
        """As the server gives them, good or bad."""
        replies: list[ua.DataValue] = []
        for chunk in _chunks(ids, self._most_reads or _USUAL_READS):
            with _failing(f"the read of {chunk[0].to_string()} failed", "check the link"):
                replies += await self._client.uaclient.read_attributes(chunk, which)
        return replies

    def _write_value(self, node: Node, variant: ua.Variant) -> ua.WriteValue:
        # The bare value: Siemens and Kepware servers refuse a timestamp or a status.
        return ua.WriteValue(
            NodeId=node_id(node, self.namespaces),
            AttributeId=ua.AttributeIds.Value,
            Value=ua.DataValue(variant, StatusCode=None),
        )

    async def _variants(self, addresses: Sequence[Node]) -> dict[Node, ua.Variant]:
        held: dict[Node, ua.Variant] = {}
        for chunk in _chunks(list(dict.fromkeys(n.whole for n in addresses)), self._most_reads):
            ids = [node_id(node, self.namespaces) for node in chunk]
            with _failing(f"the read of {chunk[0]} failed", "check the link"):
                replies = await self._client.uaclient.read_attributes(ids, ua.AttributeIds.Value)
                held |= {n: _numeric(n, reply) for n, reply in zip(chunk, replies, strict=True)}
                for node, reply in zip(chunk, replies, strict=True):
                    if node in self._max_ages_s:
                        await self._check_age(node, reply)
        for node in addresses:
            _check_shape(node, held[node.whole].Value)
        return held

    async def _check_age(self, node: Node, reply: ua.DataValue) -> None:
        """By the server's own clock, which may be far from ours."""
        if reply.SourceTimestamp is None:
            raise PlcError(f"{node} comes with no source timestamp; remove max_age_s")
        clock = self._client.get_node(ua.ObjectIds.Server_ServerStatus_CurrentTime)
        age_s = (await clock.read_value() - reply.SourceTimestamp).total_seconds()
        if age_s > self._max_ages_s[node]:
            raise BadReadingError(
                f"{node} is stale: {age_s:.0f} s old, and max_age_s is "
                f"{self._max_ages_s[node]:g}; check the sensor and its link"
            )


def _numeric(node: Node, reply: ua.DataValue) -> ua.Variant:
    if reply.StatusCode is not None and not reply.StatusCode.is_good():
        status = reply.StatusCode.name
        if status in _SETUP_FAULTS:
            raise PlcError(f"{node} cannot be read ({status}); check the tag")
        raise BadReadingError(f"{node} is not of good quality ({status}); check its source")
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
    except (PlcError, UserError):
        raise
    except Exception as error:  # asyncua raises even a bare Exception for a lost request.
        cause = "no answer" if isinstance(error, TimeoutError) else str(error)
        if isinstance(error, ConnectionRefusedError):
            cause = "connection refused"
        raise PlcError(f"{what} ({cause or type(error).__name__}); {remedy}") from error
