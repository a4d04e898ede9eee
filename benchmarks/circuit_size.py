"""Time and memory for a circuit of the usual size and of ten times it, each in a fresh process, reading included.

The transistors form a distributed mixer: LO and RF travel along one lossy line past the gates, and the drains feed
another. The linear circuit is a square mesh of resistors with a capacitor at each node, over 21 frequencies.
"""

import math
from functools import partial
from typing import Any

import intermod
from benchmarks.harness import cost, tenfold


def distributed_mixer(count: int) -> dict[str, Any]:
    tones = [{"frequency": frequency, "power": -30} for frequency in (2.1e9, 2.11e9)]
    circuit: dict[str, Any] = {
        "RF": {"type": "port", "nodes": ["g0", "lo"], "tones": tones},
        "LO": {
            "type": "voltage_source",
            "nodes": ["lo", 0],
            "dc": -0.5,
            "tones": [{"frequency": 2e9, "amplitude": 0.4}],
        },
        "Rg": {"type": "resistor", "nodes": [f"g{count}", "gate"], "r": 50},
        "Vg": {"type": "voltage_source", "nodes": ["gate", 0], "dc": -0.5},
        "Rd": {"type": "resistor", "nodes": ["d0", "vdd"], "r": 50},
        "Vdd": {"type": "voltage_source", "nodes": ["vdd", 0], "dc": 4},
        "IF": {"type": "port", "nodes": [f"d{count}", "vdd"]},
    }
    for n in range(1, count + 1):
        circuit[f"M{n}"] = {"model": "angelov", "nodes": [f"d{n}", f"g{n}", 0], "width": 1e-3 / count}
        for side in "gd":
            nodes = [f"{side}{n - 1}", f"{side}{n}"]
            circuit[f"L{side}{n}"] = {"type": "inductor", "nodes": nodes, "l": 2e-9 / count, "r": 4 / count}
    return {"circuit": circuit, "analysis": {"output": [f"d{count}", "vdd"], "compression": False, "spurs": False}}


def mesh(count: int) -> dict[str, Any]:
    side = round(math.sqrt(count))
    circuit: dict[str, Any] = {"P1": {"type": "port", "nodes": ["n0", 0]}}
    for n in range(side * side):
        circuit[f"C{n}"] = {"type": "capacitor", "nodes": [f"n{n}", 0], "c": 1e-11 / count}
        for name, other in (("x", n + 1 if (n + 1) % side else side**2), ("y", n + side)):
            if other < side**2:
                circuit[f"R{name}{n}"] = {"type": "resistor", "nodes": [f"n{n}", f"n{other}"], "r": 10}
    circuit["P2"] = {"type": "port", "nodes": [f"n{side**2 - 1}", 0]}
    return {"circuit": circuit, "analysis": {"frequencies": {"start": 1e6, "stop": 1e10, "points": 21, "scale": "log"}}}


def measure(analysis: str, count: int) -> tuple[float, float]:
    """Seconds, and the megabytes of the whole process at its peak."""
    make = mesh if analysis == "sparams" else distributed_mixer
    intermod.run(make(4), analysis=analysis)
    return cost(make(count), analysis)


def main() -> None:
    for analysis, count, what in (("mixer", 20, "transistors"), ("hb", 20, "transistors"), ("sparams", 1000, "nodes")):
        tenfold(analysis, partial(measure, analysis), count, what)
