"""Where a number lives in a PLC. A `ValueError` from here states the remedy."""

import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

from setpointd_adapters.plc.numbers import NumberType

WordOrder = Literal["big", "little"]

_NODE = re.compile(
    r"(?:ns=(?P<index>\d{1,5});|nsu=(?P<uri>[^;]+);)?"
    r"(?P<name>i=\d{1,10}|s=.+|g=[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}"
    r"|b=[A-Za-z0-9+/]+=*)",
    re.ASCII,
)
_REGISTER = re.compile(r"(holding|input|coil|discrete):(\d{1,9})", re.ASCII)


@dataclass(frozen=True, slots=True)
class Node:
    """An OPC UA variable, or one element of an array of `length`."""

    namespace: str | int
    name: str
    element: int | None = None
    length: int | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        match = _NODE.fullmatch(text.strip())
        if not match or int(match["index"] or 0) > 0xFFFF or _too_large(match["name"]):
            raise ValueError(
                f'{text!r} is not an OPC UA node id; write it like "nsu=urn:plant;s=Tower.Level" '
                'or "ns=2;i=1001"'
            )
        return cls(match["uri"] or int(match["index"] or 0), match["name"])

    @property
    def whole(self) -> "Node":
        return Node(self.namespace, self.name)

    def __str__(self) -> str:
        key = "nsu" if isinstance(self.namespace, str) else "ns"
        element = "" if self.element is None else f"[{self.element}]"
        return f"{key}={self.namespace};{self.name}{element}"


def _too_large(name: str) -> bool:
    return name.startswith("i=") and int(name[2:]) > 0xFFFF_FFFF


@dataclass(frozen=True, slots=True)
class Register:
    """A Modbus bit, or a number in one or more 16-bit words."""

    table: str
    number: int
    type: NumberType
    word_order: WordOrder = "big"

    def __post_init__(self) -> None:
        if self.end > 0x10000:
            raise ValueError(f"{self} lies past the last Modbus address, 65535; correct it")

    @classmethod
    def parse(cls, text: str, number_type: NumberType, word_order: WordOrder) -> Self:
        match = _REGISTER.fullmatch(text.strip())
        if not match:
            raise ValueError(
                f"{text!r} is not a Modbus tag; write holding:N, input:N, coil:N or discrete:N, "
                "where N counts from 0"
            )
        is_bit = match[1] in ("coil", "discrete")
        return cls(match[1], int(match[2]), NumberType.bool if is_bit else number_type, word_order)

    @property
    def width(self) -> int:
        return max(1, struct.calcsize(f">{self.type.value}") // 2)

    @property
    def end(self) -> int:
        return self.number + self.width

    def encode(self, value: float) -> list[int]:
        if self.type is NumberType.bool:
            return [int(value != 0)]
        words = list(struct.unpack(f">{self.width}H", self.type.pack(value)))
        return words if self.word_order == "big" else words[::-1]

    def decode(self, words: Sequence[int]) -> float:
        if self.type is NumberType.bool:
            return float(words[0])
        ordered = words if self.word_order == "big" else words[::-1]
        return self.type.unpack(struct.pack(f">{self.width}H", *ordered))

    def __str__(self) -> str:
        return f"{self.table}:{self.number}"


Address = Node | Register
