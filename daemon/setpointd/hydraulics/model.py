"""An EPANET model as a value: its text, and what the rest of the program asks about it."""

import codecs
import math
import re
from contextlib import closing
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from setpointd.errors import UserError
from setpointd.hydraulics.toolkit import Count, Floats, Node, Project, Time
from setpointd_adapters.tables.text import decode, read_bytes, wide_encoding

DAY_S = 86_400
MAX_MODEL_BYTES = 200_000_000
MAX_NODES = 200_000
_NODE_SECTIONS = re.compile(
    rb"\[(?:JUNCTIONS|RESERVOIRS|TANKS)\](.*?)(?=\n[ \t]*\[|\Z)", re.I | re.S
)
_ENTRY = re.compile(rb"\n[ \t]*[^\s;]")
_TANK, _PUMP = 2, 2


@dataclass(frozen=True, slots=True)
class Tank:
    """Levels are metres above the bottom."""

    node: int
    elevation_m: float
    initial_m: float
    lowest_m: float
    highest_m: float
    shape: tuple[tuple[float, float], ...]  # (level_m, volume_m3), rising.

    def volume_m3(self, level_m: ArrayLike) -> Floats:
        levels, volumes = zip(*self.shape, strict=True)
        return np.asarray(np.interp(np.asarray(level_m, dtype=float), levels, volumes))

    def level_m(self, volume_m3: ArrayLike) -> Floats:
        """Continues past the brim, so that a reserve that cannot fit has a size."""
        levels, volumes = zip(*self.shape, strict=True)
        volume = np.asarray(volume_m3, dtype=float)
        spill_m = np.maximum(volume - volumes[-1], 0) / self.area_m2(levels[-1])
        return np.asarray(np.interp(volume, volumes, levels) + spill_m)

    def area_m2(self, level_m: float) -> float:
        upper = 1
        while upper < len(self.shape) - 1 and self.shape[upper][0] < level_m:
            upper += 1
        (low_m, low_m3), (high_m, high_m3) = self.shape[upper - 1 : upper + 1]
        return max((high_m3 - low_m3) / (high_m - low_m), 1e-6)


@dataclass(frozen=True, slots=True)
class Model:
    name: str
    source: bytes = field(repr=False)
    nodes: int
    tanks: dict[str, Tank]
    pumps: dict[str, int]  # Link index by id.
    customers: tuple[int, ...] = field(repr=False)  # The junctions that have a demand.
    pattern_step_s: int
    first_midnight_s: int  # Where the patterns stand when the model's clock first shows 00:00.

    def period_starts_s(self, at_s: NDArray[np.int64]) -> NDArray[np.int64]:
        """When the pattern period of each instant began, in the same terms; never before 0."""
        return np.asarray(
            np.maximum(at_s - (self.first_midnight_s + at_s) % self.pattern_step_s, 0)
        )

    def open(self) -> Project:
        return Project(self.source, self.name)


def load_model(path: Path) -> Model:
    return parse_model(read_bytes(path, MAX_MODEL_BYTES, "skeletonise the model"), str(path))


@lru_cache(maxsize=4)
def parse_model(source: bytes, name: str) -> Model:
    source = _as_epanet_reads(source)
    # Counted in the text, since EPANET takes long to open a model of that size.
    if sum(len(_ENTRY.findall(part)) for part in _NODE_SECTIONS.findall(source)) > MAX_NODES:
        raise UserError(f"{name}: more than the limit of {MAX_NODES:,} nodes; skeletonise it.")
    with closing(Project(source, name)) as project:
        nodes = project.count(Count.NODES)
        junctions = nodes - project.count(Count.TANKS_AND_RESERVOIRS)
        return Model(
            name=name,
            source=source,
            nodes=nodes,
            tanks={
                project.id_of("node", node): _tank(project, node)
                for node in range(junctions + 1, nodes + 1)
                if project.integer("getnodetype", node) == _TANK
            },
            pumps={
                project.id_of("link", link): link
                for link in range(1, project.count(Count.LINKS) + 1)
                if project.integer("getlinktype", link) == _PUMP
            },
            customers=tuple(n for n in range(1, junctions + 1) if _has_demand(project, n)),
            pattern_step_s=project.time(Time.PATTERN_STEP),
            first_midnight_s=project.time(Time.PATTERN_START)
            + -project.time(Time.START_CLOCK) % DAY_S,
        )


def _as_epanet_reads(source: bytes) -> bytes:
    """EPANET takes neither UTF-16 nor old Mac line ends, and a BOM hides the first heading."""
    if wide_encoding(source):
        source = decode(source).encode()
    source = source.removeprefix(codecs.BOM_UTF8)
    return source if b"\n" in source else source.replace(b"\r", b"\n")


def _has_demand(project: Project, node: int) -> bool:
    demands = range(1, project.integer("getnumdemands", node) + 1)
    return any(project.number("getbasedemand", node, demand) > 0 for demand in demands)


def _tank(project: Project, node: int) -> Tank:
    highest_m = project.node(node, Node.MAX_LEVEL)
    if curve := int(project.node(node, Node.VOLUME_CURVE)):
        shape = project.curve(curve)
    else:
        area_m2 = math.pi / 4 * project.node(node, Node.DIAMETER) ** 2
        top_m = max(highest_m, 0.001)
        shape = ((0.0, 0.0), (top_m, area_m2 * top_m))
    return Tank(
        node=node,
        elevation_m=project.node(node, Node.ELEVATION),
        initial_m=project.node(node, Node.TANK_LEVEL),
        lowest_m=project.node(node, Node.MIN_LEVEL),
        highest_m=highest_m,
        shape=shape,
    )
