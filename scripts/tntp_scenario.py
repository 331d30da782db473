#!/usr/bin/env python3
"""Turns a road network and its trips, in the TNTP format, into a scenario for gne-robust.

The scenario is Wardrop's traffic equilibrium. Each origin is an agent, whose decision is the flow of its trips on
every link. The flow on a link is the number of agents times that entry of the aggregate. It needs no packages.
"""

import argparse
import math
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

LINK_FIELDS = "from, to, capacity, length, free-flow time, b, power"
SCENARIO = """\
# Wardrop's equilibrium on the network {network}, for the trips {trips}.
# An agent is an origin, and an entry is a link, in the order of links.csv. A link's flow is agents * sigma.
format = 1

[game]
kind = "aggregative"
equilibrium = "wardrop"
agents = {agents}
dimension = {links}
price = "fixed + free * (1 + b * (agents * sigma / capacity)^power)"   # the time on a link

[game.parameters]
{parameters}

[local]
lower = 0
upper = {{ file = "upper.mtx" }}     # all of an origin's trips, and none on a link that they may not take

[[local.rows]]                      # at each node, what leaves less what arrives
A = {{ file = "incidence.mtx" }}
lower = {{ file = "supply.mtx" }}
upper = {{ file = "supply.mtx" }}

# To keep flows below capacities that vary, give a file with a line for each day and a column for each link:
# [[constraints]]
# on = "sum"
# upper = {{ samples = "capacities.csv" }}
# [region]
# rho = 50
# norm = 1
"""

# The trips from each origin to each destination.
Trips = dict[int, dict[int, float]]


class Refusal(Exception):
    """Input that cannot be used, with its place and its mend."""


@dataclass
class Line:
    place: str
    text: str

    def number(self, word: str) -> float:
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            raise Refusal(f"{self.place}: `{word.strip()}` will not do; write a number from 0, with a decimal point")
        return value

    def node(self, word: str) -> int:
        value = self.number(word)
        if not value.is_integer():
            raise Refusal(f"{self.place}: `{word.strip()}` is no node; write a whole number")
        return int(value)


@dataclass
class Link:
    tail: int
    head: int
    capacity: float
    length: float
    free: float
    b: float
    power: float
    toll: float
    kind: str


def read(path: Path) -> tuple[dict[str, Line], list[Line]]:
    """The metadata by their tags, and the other lines without their comments."""
    content = path.read_bytes()
    is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    metadata = {}
    lines = []
    for number, text in enumerate(content.decode("utf-16" if is_wide else "utf-8-sig", "replace").splitlines(), 1):
        place = f"{path}, line {number}"
        text = text.partition("~")[0].strip()
        if tagged := re.match(r"<(.*?)>(.*)", text):
            metadata[tagged[1].upper()] = Line(place, tagged[2].strip())
        elif text:
            lines.append(Line(place, text))
    return metadata, lines


def stated(metadata: dict[str, Line], tag: str, default: float) -> float:
    line = metadata.get(tag)
    return line.number(line.text) if line else default


def link_of(line: Line) -> Link:
    words = line.text.replace(";", " ").split()
    if len(words) < 7:
        raise Refusal(f"{line.place}: this is no link; write {LINK_FIELDS}")
    capacity, length, free, b, power = map(line.number, words[2:7])
    if capacity == 0 and b * free > 0:
        raise Refusal(f"{line.place}: the capacity is 0; remove the link, or set its b to 0")
    toll = line.number(words[8]) if len(words) > 8 else 0.0
    kind = words[9] if len(words) > 9 else ""
    # A link that never congests may have any capacity.
    return Link(line.node(words[0]), line.node(words[1]), capacity or 1.0, length, free, b, power, toll, kind)


def sign_of_asymmetry(path: Path, links: list[Link]) -> str | None:
    """The format has no place for a cost that depends on other links, so this can only be inferred.

    The collection's asymmetric networks say so in their names. Those with priority junctions also give their links
    the types 0 and 1. Elsewhere a type of 0 marks a connector, which never congests.
    """
    if re.search("ass?ym", "/".join(path.resolve().parts[-2:]), re.IGNORECASE):
        return "its name says so"
    has_two_types = {link.kind for link in links} == {"0", "1"}
    if has_two_types and any(link.kind == "0" and link.b * link.free > 0 for link in links):
        return "its roads have the types 0 and 1, as at priority junctions"
    return None


def read_network(path: Path) -> tuple[list[Link], float]:
    """The links, and the first node that trips may pass through."""
    metadata, lines = read(path)
    links = [link_of(line) for line in lines]
    count = stated(metadata, "NUMBER OF LINKS", len(links))
    if not links or count != len(links):
        raise Refusal(f"{path} has {len(links)} links, and states {count:g}; get the whole file, or correct that")
    if sign := sign_of_asymmetry(path, links):
        print(
            f"warning: {path} seems to have asymmetric costs, since {sign}. A link's time then depends on the flows of "
            "other links. The scenario makes it depend on its own flow alone, so its equilibrium is not that of the "
            "published network.",
            file=sys.stderr,
        )
    return links, stated(metadata, "FIRST THRU NODE", 0)


def trips_on(line: Line) -> Iterator[tuple[int, float]]:
    for pair in filter(str.strip, line.text.split(";")):
        if pair.count(":") != 1:
            raise Refusal(f"{line.place}: `{pair.strip()}` will not do; write destination : trips;")
        destination, count = pair.split(":")
        yield line.node(destination), line.number(count)


def read_trips(path: Path) -> Trips:
    """Trips within one zone take no link, and are left out."""
    metadata, lines = read(path)
    trips: Trips = defaultdict(lambda: defaultdict(float))
    origin = None
    total = 0.0
    for line in lines:
        if line.text.lower().startswith("origin"):
            origin = line.node(line.text[len("origin") :])
            continue
        if origin is None:
            raise Refusal(f"{line.place}: these trips have no origin; put a line such as `Origin 1` above them")
        for destination, count in trips_on(line):
            total += count
            if count > 0 and destination != origin:
                trips[origin][destination] += count
    if not trips:
        raise Refusal(f"{path} has no trips between two zones; give the network first, and then the trips")
    if not math.isclose(total, expected := stated(metadata, "TOTAL OD FLOW", total), rel_tol=1e-4):
        print(f"warning: {path} has {total:g} trips, and states {expected:g}; is it whole?", file=sys.stderr)
    return trips


def usable_links(origin: int, links: list[Link], first_through: float) -> set[int]:
    """The positions of the links that trips from `origin` can reach. They pass through no other zone."""
    leaving = defaultdict(list)
    for position, link in enumerate(links):
        if link.head != origin and (link.tail == origin or link.tail >= first_through):
            leaving[link.tail].append(position)
    usable = set()
    reached = [origin]
    while reached:
        for position in leaving.pop(reached.pop(), []):
            usable.add(position)
            reached.append(links[position].head)
    return usable


def matrix_market(rows: int, columns: int, entries: Iterable[tuple[int, int, float]]) -> str:
    """Rows and columns count from 0 in `entries`."""
    lines = [f"{row + 1} {column + 1} {value!r}\n" for row, column, value in entries]
    return f"%%MatrixMarket matrix coordinate real general\n{rows} {columns} {len(lines)}\n" + "".join(lines)


def matrices(links: list[Link], first_through: float, trips: Trips) -> dict[str, str]:
    ends = sorted({node for link in links for node in (link.tail, link.head)})
    row_of = {node: row for row, node in enumerate(ends)}
    incidence = []
    for position, link in enumerate(links):
        if link.tail != link.head:
            incidence += [(row_of[link.tail], position, 1.0), (row_of[link.head], position, -1.0)]
    upper = []
    supply = []
    for agent, (origin, counts) in enumerate(sorted(trips.items())):
        usable = sorted(usable_links(origin, links, first_through))
        if cut_off := set(counts) - {links[position].head for position in usable}:
            raise Refusal(f"no route leads from {origin} to {min(cut_off)}; add links, or remove those trips")
        total = math.fsum(counts.values())
        upper += [(agent, position, total) for position in usable]
        supply.append((agent, row_of[origin], total))
        supply += [(agent, row_of[destination], -count) for destination, count in counts.items()]
    return {
        "incidence.mtx": matrix_market(len(ends), len(links), incidence),
        "upper.mtx": matrix_market(len(trips), len(links), upper),
        "supply.mtx": matrix_market(len(trips), len(ends), supply),
    }


def files(arguments: argparse.Namespace) -> dict[str, str]:
    """The text of each file to write."""
    links, first_through = read_network(arguments.network)
    trips = read_trips(arguments.trips)
    columns = ["free", "capacity", "b", "power", "fixed"]
    table = ["from,to," + ",".join(columns)]
    for link in links:
        fixed = arguments.toll_weight * link.toll + arguments.distance_weight * link.length
        table.append(",".join(map(repr, [link.tail, link.head, link.free, link.capacity, link.b, link.power, fixed])))
    scenario = SCENARIO.format(
        network=arguments.network.name,
        trips=arguments.trips.name,
        agents=len(trips),
        links=len(links),
        parameters="\n".join(f'{name} = {{ file = "links.csv", columns = ["{name}"] }}' for name in columns),
    )
    return {"scenario.toml": scenario, "links.csv": "\n".join(table) + "\n", **matrices(links, first_through, trips)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", type=Path, help="such as SiouxFalls_net.tntp")
    parser.add_argument("trips", type=Path, help="such as SiouxFalls_trips.tntp")
    parser.add_argument("folder", type=Path, help="for scenario.toml and its data; no file is overwritten")
    parser.add_argument("--toll-weight", type=float, default=0.0, help="the time that a unit of toll is worth")
    parser.add_argument("--distance-weight", type=float, default=0.0, help="the same for a unit of length")
    arguments = parser.parse_args()
    try:
        texts = {arguments.folder / name: text for name, text in files(arguments).items()}
        if taken := [path for path in texts if path.exists()]:
            raise Refusal(f"{taken[0]} exists already, and is never overwritten; choose another folder")
        arguments.folder.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            path.write_text(text, encoding="utf-8")
    except (Refusal, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, Refusal) else 1
    print(f"Wrote {arguments.folder}. Next: gne-robust solve {arguments.folder / 'scenario.toml'}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
