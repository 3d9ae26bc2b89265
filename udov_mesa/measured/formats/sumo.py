"""SUMO's floating-car data, as XML or CSV.

SUMO counts positions from the start of each edge. The edges are laid end to end here, using how
far vehicles drive as they cross from one to the next, so no network file is needed.
"""

from __future__ import annotations

import itertools
from dataclasses import replace
from xml.parsers import expat

import numpy as np

from udov_mesa.measured.formats.cells import read_clock, read_numbers
from udov_mesa.measured.formats.options import Options, pick_lane
from udov_mesa.measured.formats.table import Table, TableBuilder
from udov_mesa.measured.samples import Flags, Floats, Indices, Samples, number_names
from udov_mesa.support.checks import ParameterError, shown, warn

_ATTRIBUTES = {"vehicle": "id", "position": "pos", "lane": "lane", "speed": "speed"}
_SLACK = 5.0  # metres by which two ways of adding up edges may differ
_ONE_ROAD = "Keep one chain of edges with SUMO's --fcd-output.filter-edges.input-file."

Crossings = dict[tuple[int, int], tuple[float, int]]


def read_xml(text: str, source: str, options: Options) -> Samples:
    """The samples of an `<fcd-export>` document."""
    if options.columns:
        raise ParameterError(f"{source} is XML, which has no columns to name.")
    builder = TableBuilder(["time", *_ATTRIBUTES])
    parser = expat.ParserCreate(intern=None)  # looking names up costs more than it saves
    time = ""

    def fault(problem: str) -> ValueError:
        return ValueError(f"{source}, line {parser.CurrentLineNumber}: {problem}")

    def root(tag: str, _: dict[str, str]) -> None:
        if tag != "fcd-export":
            raise fault(f"this is {shown(tag)} XML, not what SUMO writes with --fcd-output.")
        parser.StartElementHandler = element

    def element(tag: str, values: dict[str, str]) -> None:
        nonlocal time
        try:
            if tag == "vehicle":
                row = (time, values["id"], values["pos"], values["lane"], values["speed"])
                builder.add(parser.CurrentLineNumber, row)
            elif tag == "timestep":
                time = values["time"]
        except KeyError as error:
            raise fault(
                f"<{tag}> has no {error} attribute. SUMO's --fcd-output.attributes must include "
                "pos, lane and speed."
            ) from None

    def entity(*_: object) -> None:
        raise fault("SUMO's files declare no entities, so this one is not read.")

    parser.StartElementHandler, parser.EntityDeclHandler = root, entity
    # Blank lines above the declaration are harmless, though XML forbids them.
    start = text.index("<")
    if text.startswith("<?xml", start):
        start = text.find("?>", start) + 2
    try:
        parser.Parse("\n" * text.count("\n", 0, start))
        for offset in range(start, len(text), 1_000_000):
            parser.Parse(text[offset : offset + 1_000_000])
        parser.Parse("", True)
    except expat.ExpatError as error:
        raise fault(f"the XML is broken or cut short ({expat.ErrorString(error.code)}).") from None
    table = builder.finish(source, {"time": "time", **_ATTRIBUTES})
    if not table.line.size:
        raise ValueError(f"{source} has no vehicles in it.")
    return from_table(table, options)


def from_table(table: Table, options: Options) -> Samples:
    """The samples of floating-car data, with positions along the whole road."""
    source = table.source
    if options.units or "speed" not in table.cells:
        raise ParameterError(
            f"{source} is SUMO's floating-car data. It needs the attributes pos, lane and speed, "
            "and takes no time_unit or position_unit."
        )
    if clock := read_clock(table, "time"):
        time = clock[0]
        position, speed = read_numbers(table, ["position", "speed"], options.decimal)
    else:
        time, position, speed = read_numbers(table, ["time", "position", "speed"], options.decimal)
    names, vehicle = number_names(table.cells["vehicle"])
    lanes, lane = number_names(table.cells["lane"])
    # A lane's id is its edge's id, an underscore and its index; junctions begin with a colon.
    parts = [name.rpartition("_") for name in lanes]
    edges, edge_of_lane = number_names(np.array([part[0] for part in parts], dtype=object))
    in_lane = pick_lane([part[2] for part in parts], lane, options.lane, source)

    order = np.lexsort((time, vehicle))
    samples = Samples(source, names, vehicle, time, position, table.line, in_lane=in_lane)
    samples, edge = samples.take(order), edge_of_lane[lane][order]
    offsets, length = _lay_out(_crossings(samples, edge, speed[order]), edges, source)
    length = _agreed_length(length, options.ring_length, source)
    along = samples.position + offsets[edge]
    _check_single_road(along, edge, edges, source)
    if len(edges) > 1:
        road = "one road" if length is None else f"a ring of {length:.1f} m"
        samples.notes.append(f"SUMO's edges are joined into {road}.")
    teleported = _teleported(samples, along, speed[order], length)
    if teleported.any():
        samples.notes.append(f"Teleports do not count as driving ({teleported.sum():,} in all).")
    along = along % length if length else along
    return replace(samples, position=along, ring_length=length, teleported=teleported)


def _teleported(samples: Samples, along: Floats, speed: Floats, length: float | None) -> Flags:
    """Samples at a place that the vehicle's own speed cannot have taken it to."""
    intervals = np.diff(samples.time)
    excess = np.diff(along) - (speed[1:] + speed[:-1]) / 2 * intervals
    if length is not None:
        excess -= length * np.round(excess / length)
    hardest_braking = 9.0  # m/s²
    jumped = np.abs(excess) > _SLACK + hardest_braking * intervals**2 / 2
    return np.append(False, jumped & (np.diff(samples.vehicle) == 0))


def _crossings(samples: Samples, edge: Indices, speed: Floats) -> Crossings:
    """From one edge's start to the next one's: the metres, and how many vehicles showed it."""
    import pandas as pd

    intervals, steps = np.diff(samples.time), np.diff(samples.position)
    moves: Flags = (np.diff(samples.vehicle) == 0) & (intervals > 0)
    if not moves.any():
        return {}
    moves &= intervals < 1.5 * np.median(intervals[moves])  # or the vehicle was teleported
    crosses = np.diff(edge) != 0
    # SUMO moves a vehicle by its new speed, or by the mean speed when its update is ballistic.
    driven = min(
        (speed[1:] * intervals, (speed[1:] + speed[:-1]) / 2 * intervals),
        key=lambda guess: float(np.abs(guess - steps)[moves & ~crosses].sum()),
    )
    rows = moves & crosses
    grouped = pd.Series((driven - steps)[rows]).groupby([edge[:-1][rows], edge[1:][rows]])
    summary = grouped.agg(["median", "size"]).reset_index().to_numpy().tolist()
    return {(int(a), int(b)): (metres, int(count)) for a, b, metres, count in summary}


def _lay_out(crossings: Crossings, edges: list[str], source: str) -> tuple[Floats, float | None]:
    """Where each edge starts along the road, and the length of the ring if they close one."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

    offsets = np.zeros(len(edges))
    if len(edges) == 1:
        return offsets, None
    pairs = np.array(list(crossings), dtype=np.int32).reshape(-1, 2)
    doubt = [1 / count for _, count in crossings.values()]
    graph = coo_array((doubt, (pairs[:, 0], pairs[:, 1])), shape=(len(edges), len(edges)))
    root = next((index for index, name in enumerate(edges) if not name.startswith(":")), 0)
    tree = minimum_spanning_tree(graph.tocsr())
    reached, parents = breadth_first_order(tree, root, directed=False)
    if reached.size < len(edges):
        apart = edges[np.setdiff1d(np.arange(len(edges)), reached)[0]]
        raise ValueError(
            f"{source}: no vehicle drives between the edges {shown(edges[root])} and "
            f"{shown(apart)}, so they cannot be put on one road. {_ONE_ROAD}"
        )
    for child in reached[1:].tolist():
        parent = int(parents[child])
        if (parent, child) in crossings:
            offsets[child] = offsets[parent] + crossings[parent, child][0]
        else:
            offsets[child] = offsets[parent] - crossings[child, parent][0]
    # A crossing that the offsets do not explain has gone once round.
    laps = [
        (count, abs(offsets[a] + metres - offsets[b]))
        for (a, b), (metres, count) in crossings.items()
        if abs(offsets[a] + metres - offsets[b]) > 3 * _SLACK
    ]
    if not laps:
        return offsets - offsets.min(), None
    length = max(laps)[1]
    if any(abs(lap - length) > 3 * _SLACK for _, lap in laps):
        raise ValueError(f"{source}: the vehicles take different routes. {_ONE_ROAD}")
    return offsets, round(float(length), 2)


def _agreed_length(found: float | None, given: float | None, source: str) -> float | None:
    if found is None and given is not None:
        raise ParameterError(
            f"ring_length is {given:g}, but the edges that vehicles drive in {source} do not "
            "close a ring.",
            "ring_length",
        )
    if found is None or given is None:
        return found
    if abs(found - given) <= 1e-3 * given:
        return given
    warn(
        f"ring_length is {given:g}, but the lanes in {source} add up to {found:g} m, junctions "
        "included. That length is used."
    )
    return found


def _check_single_road(along: Floats, edge: Indices, edges: list[str], source: str) -> None:
    """Edges that cover the same stretch are the two arms of a fork or a merge."""
    low, high = np.full(len(edges), np.inf), np.full(len(edges), -np.inf)
    np.minimum.at(low, edge, along)
    np.maximum.at(high, edge, along)
    order = [index for index in np.argsort(low) if not edges[index].startswith(":")]
    for behind, ahead in itertools.pairwise(order):
        if high[behind] > low[ahead] + _SLACK:
            raise ValueError(
                f"{source}: the edges {shown(edges[behind])} and {shown(edges[ahead])} lie side "
                f"by side, so the road forks or merges. {_ONE_ROAD}"
            )
