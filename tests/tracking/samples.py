"""Made-up results with the shape of real ones."""

import numpy as np

from intermod.solvers.results import Chart, Panel, Point, Result, Series, SParameters, Spectrum, Table, Waveform

HEADLINE = ["conversion_gain_db", "iip3_dbm", "oip3_dbm", "im3_dbc", "lo_if_isolation_db", "dc_power_w"]
UNITS = {"lo_power": "dBm", "rf_power": "dBm", "r_load": "Ω"}


def mixer_point(lo_power=0.0, rf_power=-30.0, r_load=300.0, signals=True):
    gain = 10 - 10 * np.log10(1 + 10 ** (-(lo_power + 5) / 10)) + 10 * np.log10(r_load / 300)
    iip3 = 2 + lo_power / 5
    im3 = 2 * (rf_power - iip3)
    metrics = {"conversion_gain_db": gain, "iip3_dbm": iip3, "oip3_dbm": iip3 + gain, "im3_dbc": im3}
    metrics |= {"input_power_dbm": rf_power, "output_power_dbm": rf_power + gain, "im3_dbm": rf_power + gain + im3}
    metrics |= {"lo_if_isolation_db": 280.0, "dc_power_w": 0.036 + 1e-4 * lo_power, "harmonics_count": 7}
    for number in range(1, 7):
        share = 60 + lo_power if number > 4 else -5 - lo_power / 2
        metrics |= {f"M{number}.id_a": 6e-3 if number > 4 else 3e-3, f"M{number}.im3_share_percent": share}
    params = {"lo_power": lo_power, "rf_power": rf_power, "r_load": r_load}
    point = Point(params, metrics=metrics, bounds=["lo_if_isolation_db"])
    if signals:
        frequencies = np.array([0, 10e6, 90e6, 100e6, 110e6, 120e6, 5e9, 5.1e9, 10e9, 10.1e9])
        phasors = np.array([0, 1e-6, 2e-5j, 0.05, -0.05, 2e-5, 1e-17, 1e-3, 0.01, 0.02 + 0.01j])
        labels = {10e6: "IM2", 90e6: "IM3", 100e6: "IF", 110e6: "IF", 120e6: "IM3", 5e9: "LO", 5.1e9: "RF"}
        times = np.linspace(0, 2e-10, 64)
        point.spectra["output"] = Spectrum(frequencies, phasors, labels)
        point.waveforms["output"] = Waveform(times, 0.1 * 10 ** (lo_power / 20) * np.cos(2 * np.pi * 5e9 * times))
    return point


def sweep(name="lo_power", values=range(-15, 6), **fixed):
    points = [mixer_point(**{name: float(value)}, **fixed) for value in values]
    config = {"analysis": {"type": "mixer", "output": ["p", "n"]}, "params": {"r_load": "300"}}
    return Result("cell", "mixer", points, "sweep", [name], dict(UNITS), list(HEADLINE), config=config)


def grid(lo_powers, loads):
    points = [mixer_point(float(lo), r_load=float(load), signals=False) for load in loads for lo in lo_powers]
    return Result("cell", "mixer", points, "sweep", ["r_load", "lo_power"], dict(UNITS), list(HEADLINE))


def single():
    return Result("cell", "mixer", [mixer_point()], units=dict(UNITS), headline=list(HEADLINE))


def fail(result, index, reason="Newton's method stalled"):
    result.points[index] = Point(result.points[index].params, "unconverged", reason=reason)
    return result


def amplifier(z0=(50.0, 50.0)):
    """A one-way two-port, so that a transposed matrix shows."""
    frequencies = np.geomspace(1e7, 1e10, 61)
    pole = 1 / (1 + 1j * frequencies / 1e9)
    s = np.array([[0.9 * (2 * pole - 1), 0.02 * (1 - pole)], [-8 * pole**2, 0.5 * pole]]).transpose(2, 0, 1)
    point = Point({}, metrics={"gain_db": 18.0}, sparams=SParameters(frequencies, s, np.array(z0), ["in", "out"]))
    point.spectra["output"] = Spectrum(frequencies, -8 * pole**2, continuous=True)
    point.tables["stability"] = Table(["frequency_hz", "k", "verdict"], [[1e9, 1.2, "stable"], [2e9, None, "1e3"]])
    return Result("amplifier", "sparams", [point])


def search(trials=30):
    draws = np.random.default_rng(1).uniform([-15, 100], [5, 600], (trials, 2))
    points = [mixer_point(lo, r_load=load, signals=False) for lo, load in draws.tolist()]
    best = sorted(points, key=lambda point: -point.metrics["oip3_dbm"])[:2]
    result = Result("cell", "mixer", points, "search", ["lo_power", "r_load"], dict(UNITS), HEADLINE[:3], best)
    result.charts["history"] = every_style()
    result.files["winners/best_0.yaml"] = "params: {}\n"
    return result


def every_style():
    x, y = np.random.default_rng(2).uniform(-0.65, 0.65, (2, 150))
    height = 20 - 12 * np.hypot(x - 0.2, y - 0.1) ** 2
    trial = np.arange(150)
    history = [
        Series("infeasible", trial[::3], height[::3] - 3, "faint"),
        Series("trials", trial, height, "points"),
        Series("best so far", trial, np.maximum.accumulate(height), "steps"),
        Series("goal", [0, 149], [18, 18], "dashed"),
    ]
    front = [Series("trials", 1e-3 * (x + 1), y, "points", height * 1e-3), Series("front", [1e-3], [0.6], "best")]
    pull = [Series("power", x, y, "contour", height), Series("optimum", [0.2], [0.1], "best")]
    bars = Series("", ["r_load", "a_rather_long_parameter_name", "$w$"], [0.6, 0.3, 0.1], "bars")
    panels = [
        Panel("Trial", "Gain (dB)", history),
        Panel("Current (A)", "IIP3 (dBm)", front, z_label="Power (W)"),
        Panel("Load", "", pull, smith=True, z_label="Power (dBm)"),
        Panel("", "Importance", [bars]),
        Panel("R (Ω)", "C (F)", [Series("", 10 ** (3 + x), 1e-12 * (y + 1), "contour", height)], log_x=True),
        Panel("Frequency (Hz)", "Noise (V/√Hz)", [Series("$\\bad{", [1e3, 1e6, 1e9], [1e-7, 2e-9, 1e-9])], True, True),
    ]
    return Chart("Every style, for $5 or $\\nothing", panels)
