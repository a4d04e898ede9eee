"""The Gilbert cell's gain and IM3 over 21 LO levels, beside ngspice and VACASK; and its three-tone harmonic balance.

Each program runs at its fastest setting that is within 0.15 dB, at every level, of a solution with 20 harmonics. We are
also timed with the automatic count and its error estimate, which no peer has, and with every metric. A time is that of
the whole sweep, from a cold start, divided by its levels. It leaves out what is paid once however many sweeps follow:
starting the program, and compiling the transistor's equations. Ours is a whole call of `intermod.run`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

import intermod
from benchmarks import peers
from benchmarks.harness import CIRCUITS, compare, in_turn, seconds

DESIGN = CIRCUITS / "gilbert_core.yaml"
LEVELS = np.linspace(0.2, 0.8, 21)
TOLERANCE_DB = 0.15
_HEMT = """`include "disciplines.vams"
module hemt(d, g, s);
  inout d, g, s; electrical d, g, s;
  (* type="instance" *) parameter real w = 0.1;
  analog begin
    I(d,s) <+ 0.2*w*(1+tanh(2.7*(V(g,s)+0.17)))*tanh(2.5*V(d,s))*(1+0.05*V(d,s));
    I(d,s) <+ V(d,s)*w/1000 + ddt(0.2e-12*w*V(d,s));
    I(g,s) <+ ddt(0.8e-12*w*V(g,s));
    I(g,d) <+ ddt(0.15e-12*w*V(g,d));
  end
endmodule
"""
_VACASK = """Gilbert cell
load "resistor.osdi"
load "capacitor.osdi"
load "hemt.osdi"
model r resistor
model c capacitor
model v vsource
model e vcvs
model fet hemt
vdd (vdd 0) v dc=8
r1 (vdd op) r r=300
r2 (vdd on) r r=300
c1 (op 0) c c=0.2p
c2 (on 0) c c=0.2p
x1 (op g1 a) fet w=0.3
x2 (on g2 a) fet w=0.3
x3 (op g2 b) fet w=0.3
x4 (on g1 b) fet w=0.3
x5 (a g5 t) fet w=0.08
x6 (b g6 t) fet w=0.08
rt (t 0) r r=50
vq (q 0) v dc=2.8
vlo (l1 q) v type="sine" sinedc=0 ampl=0.2 freq=5G
elo (l2 q q l1) e gain=1
rl1 (l1 g1) r r=50
rl2 (l2 g2) r r=50
va (r1 0) v dc=0.6 spur={[1]} smag=[5m]
vb (r2 0) v dc=0.6 spur={[1]} smag=[-5m]
rr1 (r1 g5) r r=50
rr2 (r2 g6) r r=50
control
  sweep level instance="vlo" parameter="ampl" values=[LEVELS]
  analysis gain hbac freq=[5G] nharm=HARMONICS outspur=[0] values=[100M]
endc
"""


def ours(levels: NDArray[np.float64], **analysis: object) -> NDArray[np.float64]:
    """The IF and the IM3 in dBV."""
    result = intermod.run(DESIGN, params={"vlo": levels.tolist()}, analysis=analysis)
    return np.array([result.column("output_dbv"), result.column("output_dbv") + result.column("im3_dbc")]).T


def by_ngspice(level: float, steps: int, periods: int = 500) -> tuple[float, NDArray[np.float64]]:
    """`steps` to an LO period; 500 periods are one beat of the tones, and five more let the start die away."""
    step, source = 2e-10 / steps, (CIRCUITS / "gilbert_core.cir").read_text()
    control = f".save v(op) v(on)\n.tran {step} {(periods + 5) * 2e-10} 0 {step}\n.end"
    answer = peers.ngspice(source.replace("vlo=0.4", f"vlo={level}").replace("\n.end\n", f"\n{control}\n"))
    times = 1e-9 + step * np.arange(periods * steps)
    output = np.interp(times, answer.vectors["time"], answer.vectors["v(op)"] - answer.vectors["v(on)"])
    lines = np.exp(-2j * np.pi * np.outer([100e6, 90e6], times)) @ output * 2 / len(times)
    return answer.seconds, 20 * np.log10(np.abs(lines))


def ngspice_per_level(truth: NDArray[np.float64]) -> tuple[float, str]:
    start = min(by_ngspice(0.4, 10, 1)[0] for _ in range(3))
    for steps in (8, 10, 12, 14, 16, 20, 24, 28, 32, 40, 50, 64, 100):
        total, worst = 0.0, 0.0
        # The hardest level first, so that a step that is too coarse costs one run.
        for level, expected in zip(LEVELS[::-1], truth[::-1], strict=True):
            spent, found = by_ngspice(level, steps)
            total, worst = total + spent - start, max(worst, np.abs(found - expected).max())
            if worst > TOLERANCE_DB:
                break
        else:
            return total / len(LEVELS), f"{steps} steps an LO period, within {worst:.2f} dB"
    raise RuntimeError("ngspice did not come within the tolerance")


def vacask_runs(truth: NDArray[np.float64]) -> tuple[dict[str, Callable[[], float]], str]:
    model = {"hemt.osdi": peers.compile_verilog_a(_HEMT)}

    def netlist(levels: NDArray[np.float64], harmonics: int) -> str:
        return _VACASK.replace("LEVELS", ", ".join(map(str, levels))).replace("HARMONICS", str(harmonics))

    def timer(text: str) -> Callable[[], float]:
        return lambda: peers.vacask(text, "gain", model).seconds

    for harmonics in range(2, 21):
        found = peers.vacask(netlist(LEVELS, harmonics), "gain", model).vectors
        if (worst := np.abs(20 * np.log10(np.abs(found["op;0"] - found["on;0"])) - truth[:, 0]).max()) <= TOLERANCE_DB:
            break
    bias_alone = _VACASK.partition("control")[0] + "control\n  analysis gain op\nendc\n"
    runs = {"start": bias_alone, "first": netlist(LEVELS[:1], harmonics), "all": netlist(LEVELS, harmonics)}
    return {name: timer(text) for name, text in runs.items()}, f"{harmonics} harmonics, within {worst:.2f} dB"


def our_settings(truth: NDArray[np.float64]) -> dict[str, dict[str, object]]:
    both: dict[str, object] = {"metrics": ("output_dbv", "im3_dbc")}
    for harmonics in range(2, 21):
        fixed = both | {"harmonics": harmonics, "estimate_error": False}
        if np.abs(ours(LEVELS, **fixed) - truth).max() <= TOLERANCE_DB:
            break
    found = {f"{harmonics} harmonics": fixed, "automatic harmonics": both, "every metric and noise": {}}
    return {
        f"gain and IM3 per LO level, {name}, within {np.abs(ours(LEVELS, **settings) - truth).max():.3f} dB": settings
        for name, settings in found.items()
    }


def main() -> None:
    truth = ours(LEVELS, harmonics=20)
    settings = our_settings(truth)
    runs: dict[str, Callable[[], float]] = {
        name: partial(seconds, partial(ours, LEVELS, **chosen), 1) for name, chosen in settings.items()
    }
    if peers.installed("vacask"):
        theirs, remark = vacask_runs(truth)
        least = in_turn(runs | theirs)
        print(f"VACASK: {remark}; {1e3 * (least['all'] - least['first']) / 20:.3g} ms for each level after its first")
        for name in settings:
            compare(name, least[name] / 21, "VACASK's gain-only hbac", (least["all"] - least["start"]) / 21, 8)
    if peers.installed("ngspice"):
        each, remark = ngspice_per_level(truth)
        print(f"ngspice: {remark}")
        for name, spent in in_turn(runs).items():
            compare(name, spent / 21, "ngspice", each, 300)
        compare("three-tone hb, from scratch", seconds(lambda: ours(LEVELS[7:8], type="hb")), "ngspice", each, 1)
