"""Crosstalk into a pair of lines with a diode load, per evaluation, beside ngspice.

Both solve the same lossless pair at five amplitudes. ngspice runs for the fewest periods, and at the longest step, that
bring all four peaks within 1% of a fine solution; the time to start it is left out. Ours is a whole call of
`intermod.run` with default settings. ngspice has no model of the lossy, dispersive board of `coupled_lines`, so that
time stands alone.
"""

import itertools
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import intermod
from benchmarks import peers
from benchmarks.harness import CIRCUITS, compare, seconds

AMPLITUDES = [1.0, 1.5, 2.0, 2.5, 3.0]
PEAKS = ["near.max_v", "near.min_v", "far.max_v", "far.min_v"]
PERIOD = 40e-9
TOLERANCE = 0.01


def ours() -> NDArray[np.float64]:
    result = intermod.run(
        CIRCUITS / "crosstalk_diode.yaml", params={"amplitude": AMPLITUDES}, analysis={"metrics": PEAKS}
    )
    return np.array([result.column(name) for name in PEAKS]).T


def by_ngspice(amplitude: float, periods: float, step: float) -> tuple[float, list[float]]:
    source = Path(CIRCUITS, "crosstalk_diode.cir").read_text().replace("PULSE(0 2 ", f"PULSE(0 {amplitude} ")
    control = f".save v(near) v(far)\n.tran {step} {periods * PERIOD} 0 {step}\n.end\n"
    answer = peers.ngspice(source.replace("\n.end\n", f"\n{control}"))
    last = answer.vectors["time"] >= (periods - 1) * PERIOD
    return answer.seconds, [peak(answer.vectors[f"v({node})"][last]) for node in ("near", "far") for peak in (max, min)]


def main() -> None:
    gaps = np.geomspace(0.2e-3, 2e-3, 10).tolist()
    wanted = {"metrics": ["next_peak_v", "fext_peak_v"]}
    board = seconds(lambda: intermod.run("coupled_lines", params={"gap": gaps}, analysis=wanted)) / len(gaps)
    print(f"the lossy board of coupled_lines, per gap: {1e3 * board:.3g} ms (target 50)")
    if not peers.installed("ngspice"):
        return
    truth = np.array([by_ngspice(amplitude, 3, 5e-12)[1] for amplitude in AMPLITUDES])
    start = min(by_ngspice(2, 1e-3, 1e-11)[0] for _ in range(3))
    for periods, step in itertools.product((2, 3), (500e-12, 200e-12, 100e-12, 50e-12, 20e-12, 10e-12)):
        worst = np.abs([by_ngspice(amplitude, periods, step)[1] for amplitude in AMPLITUDES] / truth - 1).max()
        if worst <= TOLERANCE:
            break
    theirs = (
        np.mean([min(by_ngspice(amplitude, periods, step)[0] for _ in range(3)) for amplitude in AMPLITUDES]) - start
    )
    own = np.abs(ours() / truth - 1).max()
    remark = f"{periods} periods in steps of {1e12 * step:g} ps, within {worst:.2%}; ours within {own:.2%}"
    compare(
        "crosstalk with a diode load, per evaluation", seconds(ours, 5) / len(AMPLITUDES), "ngspice", theirs, 1, remark
    )
