"""`export=FILE`: a run's circuit for ngspice, with the commands that repeat its analysis there."""

import math
import os
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from intermod.designs.parts import GROUND, Source
from intermod.designs.spice.export import TITLE_END, Export, comment, deck
from intermod.designs.spice.printing import number, numbers
from intermod.designs.text import error_at
from intermod.search.problem import Problem
from intermod.solvers.evaluator import Evaluator
from intermod.solvers.job import Job
from intermod.solvers.results import Point, Result, Spectrum
from intermod.solvers.small_signal import band_of

STEPS_PER_CYCLE = 100
MOST_STEPS = 20_000_000
_STRONGEST_LINES = 4
_LEAST_SHARE = 1e-8
"""A line weaker than this share of the strongest is beyond a transient."""


def check_target(path: Path) -> None:
    """Only an earlier export is overwritten."""
    try:
        if path.exists():
            with path.open("rb") if path.is_file() else open(os.devnull, "rb") as file:
                if not file.readline(300).rstrip().endswith(TITLE_END.encode()):
                    raise error_at("export", f"{path} exists and is no earlier export; choose another name")
    except OSError as error:
        raise error_at("export", f"cannot write {path}: {error.strerror}") from None


def export_result(problem: Problem, result: Result, path: Path) -> list[str]:
    """Writes the circuit of a search's best point, or else of the first. Returns what the user should know."""
    point = (result.best or result.points)[0]
    values = {name: point.params[name] for name in result.varied if name in point.params}
    evaluator = problem.evaluator({name: value for name, value in values.items() if isinstance(value, str)})
    text, notes = netlist_of(evaluator, {k: v for k, v in values.items() if not isinstance(v, str)}, point)
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_text(text, encoding="ascii")
        partial.replace(path)
    except OSError as error:
        if partial.exists():
            partial.unlink()
        raise error_at("export", f"cannot write {path}: {error.strerror}") from None
    which = "" if len(result.points) == 1 else " the best point to" if result.best else " the first point to"
    return [f"exported{which} {path}; run it with ngspice -b", *notes]


def netlist_of(evaluator: Evaluator, given: Mapping[str, float], point: Point) -> tuple[str, list[str]]:
    """The netlist and its notes. What `point` found chooses the lines to measure, and is printed beside them."""
    job, kind = evaluator.job(given), evaluator.analysis.name
    step = start = stop = 0.0
    if kind in ("hb", "mixer", "volterra", "periodic"):
        step, start, stop = _steady_times(job.system.sources)
    elif kind == "transient":
        step, start, stop = _transient_times(job.settings, point)
    export = Export(evaluator.netlist, job.system.parts, step, stop, as_ports=kind == "sparams")
    signals = {name: export.signal(probe.pair) for name, probe in job.signals.items()}
    before, shown = [".options reltol=1e-5 noinit"], " ".join(signals.values())
    if stop:
        if stop / step > MOST_STEPS:
            export.notes.append(
                f"ngspice needs {stop / step:.1e} steps for it; tones with a shorter common period help"
            )
        from_rest = " uic" if job.settings.get("from_rest") else ""
        before += _initial(job, export)
        commands = [f"tran {numbers(step, stop, start, step)}{from_rest}"]
        if kind != "transient":
            before.append(comment("The transient must settle before its last period; lengthen it if it has not."))
        if kind not in ("transient", "periodic") and (spectrum := point.spectra.get("output")):
            commands += _measured_lines(signals["output"], spectrum)
        else:
            commands += [f"print vecmax({signal}) vecmin({signal})" for signal in signals.values()]
    elif kind in ("ac", "sparams", "noise"):
        commands = _small_signal(kind, job, export, signals)
    else:
        commands = ["op", f"print {shown or 'all'}"]
    return deck(evaluator.design.name, export, [*before, ".control", *commands, "quit", ".endc"]), export.notes


def _steady_times(sources: Sequence[Source]) -> tuple[float, float, float]:
    """The step, and the start and end of one common period that follows time to settle."""
    shapes = [source.waveform for source in sources if source.waveform]
    frequencies = [tone.frequency for source in sources for tone in source.tones]
    frequencies += [1 / shape.period for shape in shapes if shape.period]
    if not frequencies:
        raise error_at("export", "no source repeats, so there is no steady state to export")
    lowest = min(frequencies)
    cycles = math.lcm(*[Fraction(f / lowest).limit_denominator(10**7).denominator for f in frequencies])
    period = cycles / lowest
    step = min([1 / (STEPS_PER_CYCLE * max(frequencies)), *(shape.edge / 20 for shape in shapes)])
    start = period * math.ceil((max([0, *(shape.lead_in for shape in shapes)]) + 50 / lowest) / period)
    return period / math.ceil(period / step - 1e-6), start, start + period


def _transient_times(settings: Mapping[str, Any], point: Point) -> tuple[float, float, float]:
    stop = settings["stop"] or max((wave.times[-1] for wave in point.waveforms.values()), default=0)
    if not stop:
        raise error_at("export", "give analysis.stop=, the time at which the transient ends")
    steps = max((len(wave.times) for wave in point.waveforms.values()), default=0)
    return settings["max_step"] or stop / max(2000, 4 * steps), settings["start"] or 0.0, stop


def _initial(job: Job, export: Export) -> list[str]:
    lines = []
    for probe, value in job.settings.get("initial") or ():
        if probe.is_current or probe.pair[1] != GROUND:
            export.notes.append(f"ngspice's .ic cannot set {probe.name}")
        else:
            lines.append(f".ic {export.signal(probe.pair)}={number(value)}")
    return lines


def _measured_lines(signal: str, spectrum: Spectrum) -> list[str]:
    """Fourier sums over the last period, for the marked lines and the strongest."""
    levels = dict(zip(spectrum.frequencies.tolist(), np.abs(spectrum.phasors).tolist(), strict=True))
    strongest = sorted(levels, key=levels.__getitem__, reverse=True)[:_STRONGEST_LINES]
    floor = levels[strongest[0]] * _LEAST_SHARE
    commands = [f"let wave = {signal}", "linearize wave", "let count = length(time) - 1"]
    commands += ["let times = time[0,count-1]", "let samples = wave[0,count-1]"]
    for frequency in sorted(f for f in {*spectrum.labels, *strongest} if levels.get(f, 0) > floor):
        turn = f"exp(j(1)*{number(2 * math.pi * frequency)}*times)"
        label = comment(spectrum.labels.get(frequency, ""))[2:]
        commands += [
            f"let level = db({2 if frequency else 1}*mean(samples*{turn}))",
            f"echo {frequency:g} Hz {label} ngspice $&level dB Intermod {20 * math.log10(levels[frequency]):.3f} dB",
        ]
    return commands


def _small_signal(kind: str, job: Job, export: Export, signals: dict[str, str]) -> list[str]:
    band, _ = band_of(job)
    low, high, count = float(band[0]), float(band[-1]), len(band)
    sweep = f"lin {count} {numbers(low, high)}"
    if count > 2 and low > 0 and not np.allclose(np.diff(band), band[1] - low):
        sweep = f"dec {max(1, round((count - 1) / math.log10(high / low)))} {numbers(low, high)}"
    if kind == "sparams":
        ports = range(1, 1 + min(4, sum(source.kind == "port" for source in job.system.sources)))
        return [f"sp {sweep}", *[f"print db(S_{i}_{j})" for j in ports for i in ports]]
    sources = job.system.sources
    driven = [source for source in job.sources("input") or sources if source.ac]
    if not driven:
        driven = job.sources("input") or [s for s in sources if s.tones or s.waveform or s.kind == "port"] or sources
        export.notes.append(f"ngspice drives {driven[0].name} alone, with one volt or ampere")
    name = export.source_names[driven[0].name]
    commands = [] if driven[0].ac else [f"alter @{name}[acmag]=1"]
    if kind == "noise":
        return [*commands, f"noise {signals['output']} {name} {sweep}", "setplot noise1", "print onoise_spectrum"]
    return [*commands, f"ac {sweep}", *[f"print db({signal}) 180/pi*ph({signal})" for signal in signals.values()]]
