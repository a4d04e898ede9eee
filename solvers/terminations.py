"""The resistances that a circuit works between, which turn voltages into powers.

A port states its own. In a plain netlist it is the one resistor in series with a voltage source, across a current
source, or across the output.
"""

from collections import defaultdict
from collections.abc import Sequence

from intermod.designs.parts import GROUND, Pair, Part, Source
from intermod.designs.topology import Forest
from intermod.solvers.job import Job
from intermod.solvers.probes import Probe


def source_part(job: Job, source: Source) -> Part | None:
    """The port itself, or the resistor that a plain source works through."""
    found = job.recall(("behind", source.name), lambda: _behind(job.system.parts, source))
    return None if found is None else job.system.parts[found]


def _behind(parts: Sequence[Part], source: Source) -> int | None:
    if source.kind == "port":
        return next(at for at, part in enumerate(parts) if part.name == source.name)
    if source.kind == "current":
        return _only(_across(parts, source.nodes))
    touching: dict[str, list[int]] = defaultdict(list)
    for at, part in enumerate(parts):
        for node in part.nodes:
            touching[node].append(at)
    found = []
    for node in source.nodes:
        name = source.name
        while node != GROUND and len(touching[node]) == 2:
            at = next((at for at in touching[node] if parts[at].name != name), touching[node][0])
            if _is_load(parts[at]) and not parts[at].sources:
                found.append(at)
            if parts[at].name == source.name or [s.kind for s in parts[at].sources] != ["voltage"]:
                break
            name, node = parts[at].name, parts[at].nodes[parts[at].nodes[0] == node]
    # In a bare loop the resistor at the source's other end is the load.
    return found[0] if found else None


def _is_load(part: Part) -> bool:
    return part.resistance is not None and part.resistance > 0


def _across(parts: Sequence[Part], nodes: Pair) -> list[int]:
    """The ports, or else the resistors, between two nodes. A supply counts as a short."""
    shorts = Forest()
    for source in (source for part in parts for source in part.sources):
        if source.kind == "voltage" and not (source.tones or source.ac or source.waveform):
            shorts.join(*source.nodes)
    ends = {shorts.root(node) for node in nodes}
    found = [at for at, part in enumerate(parts) if _is_load(part) and {shorts.root(n) for n in part.nodes} == ends]
    return [at for at in found if parts[at].sources] or found


def _only(found: list[int]) -> int | None:
    return found[0] if len(found) == 1 else None


def load_parts(job: Job, output: Probe) -> list[Part]:
    """The load: one part, or one from each side of a differential output to ground. Empty if it cannot be told."""

    def find() -> list[int]:
        parts = job.system.parts
        if output.is_current:
            return [
                at for at, part in enumerate(parts) if f"{part.name.lower()}#i" == output.pair[0] and _is_load(part)
            ]
        if (whole := _only(_across(parts, output.pair))) is not None:
            return [whole]
        sides = [_only(_across(parts, (node, GROUND))) for node in output.pair if GROUND not in output.pair]
        return [] if None in sides else [side for side in sides if side is not None]

    return [job.system.parts[at] for at in job.recall(("load", output.pair), find)]


def load_resistance(job: Job) -> float | None:
    parts = load_parts(job, job.require_output())
    return job.settings.get("load_resistance") or sum(part.resistance or 0.0 for part in parts) or None


def source_resistance(job: Job, source: Source, is_input: bool = True) -> float | None:
    if is_input and source.kind != "port" and job.settings.get("source_resistance"):
        return job.settings["source_resistance"]
    part = source_part(job, source)
    return part.resistance if part else None


def available_power(job: Job, phasors: Sequence[tuple[Source, complex]], is_input: bool = True) -> float | None:
    """In watts, of these sources at these peak values; None if the resistance of one is not known."""
    shared: dict[str, tuple[complex, float]] = {}
    for source, value in phasors:
        if not (r := source_resistance(job, source, is_input)):
            return None
        # Sources in series behind one resistor are one generator.
        name = part.name if (part := source_part(job, source)) else source.name
        volts = value * r if source.kind == "current" else value
        shared[name] = (shared.get(name, (0j, r))[0] + volts, r)
    return sum(abs(volts) ** 2 / (8 * r) for volts, r in shared.values()) or None


def drive_voltage(phasors: Sequence[tuple[Source, complex]]) -> complex | None:
    """The open-circuit voltage of a drive; of an antiphase pair, the differential one. None for currents."""
    if not phasors or any(source.kind == "current" for source, _ in phasors):
        return None
    first = max((value for _, value in phasors), key=abs) if len(phasors) > 1 else phasors[0][1]
    return max((first - other for other in (0j, *(value for _, value in phasors))), key=abs) or None
