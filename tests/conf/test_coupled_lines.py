from pathlib import Path

import numpy as np
import pytest

import intermod

ROOT = Path(__file__).parents[2]
PEAKS = ("near.max_v", "near.min_v", "far.max_v", "far.min_v")


def run(changes=None, **keys):
    (point,) = intermod.run({"name": "coupled_lines", **(changes or {})}, **keys).points
    assert point.ok, point.reason
    return point


def peaks(point):
    return [point.metrics[name] for name in PEAKS]


def with_model(element, model, **more):
    return {"circuit": {element: {"model": model}}, **more}


@pytest.fixture(scope="module")
def default():
    return run()


@pytest.mark.parametrize("analysis", ["periodic", "transient"])
def test_a_modal_pair_gives_ngspices_peaks(analysis):
    (point,) = intermod.run(ROOT / "tests/circuits/crosstalk_diode.yaml", analysis=analysis).points
    assert peaks(point) == pytest.approx([0.2064, -0.2259, 0.233, -0.2099], rel=0.01)


def test_thin_strips_give_the_reference_board():
    point = run(params={"thickness": 0, "tan_delta": 0})
    assert (point.metrics["next_peak_v"], point.metrics["fext_peak_v"]) == pytest.approx((0.2259, 0.233), rel=0.02)
    assert set(point.waveforms) == {"output", "in", "near", "far"}
    assert not point.warnings


@pytest.mark.parametrize("analysis", ["dc", "ac", "sparams", "noise"])
def test_every_analysis_reports_the_modes(default, analysis):
    metrics = run(analysis=analysis).metrics
    for name in ("z_even_ohm", "z_odd_ohm", "eps_even", "eps_odd"):
        assert metrics[name] == default.metrics[name]


def test_both_analyses_agree_on_a_lossy_line_with_a_steep_clamp():
    keys = {
        "device": {"type": "diode", "is": 1e-14, "rs": 0.5, "cjo": 1e-12},
        "params": {"amplitude": 10, "rise_time": "0.5ns", "tan_delta": 0.03, "roughness": "2um"},
    }
    steady, stepped = (run(analysis=analysis, **keys) for analysis in ("periodic", "transient"))
    assert peaks(stepped) == pytest.approx(peaks(steady), rel=0.02)
    for name, wave in steady.waveforms.items():
        other = stepped.waveforms[name]
        there = np.interp(other.times[-1] - 40e-9 + (wave.times - other.times[-1]) % 40e-9, other.times, other.values)
        assert np.abs(there - wave.values).max() < 0.02 * np.ptp(wave.values)
    # The edge sets out at 1 ns; the wavefront is a few percent faster than the static delay says.
    for name in ("output", "far"):
        wave = stepped.waveforms[name]
        early = wave.times < 1e-9 + 0.94 * stepped.metrics["Pair.delay_s"]
        assert np.abs(wave.values[early]).max() < 1e-4 * np.ptp(wave.values)


@pytest.mark.parametrize(
    "device, load",
    [
        ("r", lambda s: 12 + 0 * s),
        ("rc", lambda s: 100 + 1 / (9e-12 * s)),
        ("rlc", lambda s: 1 / (0.01 + 9e-12 * s + 1 / (33e-9 * s))),
    ],
)
def test_linear_loads_follow_from_the_four_port(device, load):
    spectra = run(device=device).spectra
    f = spectra["far"].frequencies[1:12:2]
    s = run(device=device, analysis={"type": "sparams", "frequencies": f}).sparams.s
    reflection = (load(2j * np.pi * f) - 50) / (load(2j * np.pi * f) + 50)
    waves = s[:, :, 0] + s[:, :, 2] * (reflection * s[:, 2, 0] / (1 - reflection * s[:, 2, 2]))[:, None]
    assert spectra["far"].phasors[1:12:2] / spectra["near"].phasors[1:12:2] == pytest.approx(waves[:, 3] / waves[:, 1])


@pytest.mark.parametrize("state", ["input", "high", "low", "high_z"])
def test_the_stand_in_buffer_says_what_it_is_and_clamps(state):
    result = intermod.run("coupled_lines", device=f"standin_{state}", params={"amplitude": 10, "offset": -5})
    assert result.ok and any("stand-in" in note for note in result.notes)
    assert -1.6 < result.points[0].metrics["min_v"] < 0.1


@pytest.mark.parametrize("fit", ["smooth", "split", "neural"])
def test_the_diodes_table_gives_the_diodes_crosstalk(default, fit):
    point = run(device="table", params={"device.file": ROOT / "examples/diode_curves.csv", "device.fit": fit})
    assert peaks(point) == pytest.approx(peaks(default), rel=0.01)


def test_a_saved_four_port_stands_for_the_board(default, tmp_path):
    band = {"start": 0, "stop": "13GHz", "step": "25MHz"}
    intermod.run("coupled_lines", analysis={"type": "sparams", "frequencies": band}, out=tmp_path / "s", plots=False)
    point = run(with_model("Board", "measured"), params={"Pair.file": tmp_path / "s/sparams.s4p"})
    assert peaks(point) == pytest.approx(peaks(default), rel=0.005)


def test_feed_lines_add_their_delay(default):
    none = {"Board.feed": 0, "Board.l_connector": 0, "Board.c_connector": 0}
    assert peaks(run(with_model("Board", "connected"), params=none)) == pytest.approx(peaks(default), rel=1e-4)
    longer = run(with_model("Board", "connected"), params=none | {"Board.feed_load": "100mm"}).metrics
    assert longer["delay_s"] - default.metrics["delay_s"] == pytest.approx(longer["Feed3.delay_s"], rel=0.15)


def test_the_wave_into_port_one_is_half_the_source():
    point = run(with_model("Board", "waves"), analysis={"probes": ["near", "W1.forward", "W2.forward", "W2.backward"]})
    waves = point.waveforms
    assert waves["W2.backward"].values == pytest.approx(waves["near"].values) and not point.warnings
    assert np.ptp(waves["W1.forward"].values) == pytest.approx(1, rel=0.01)
    assert np.abs(waves["W2.forward"].values).max() < 1e-9


def test_bits_and_records_can_draw_the_same_pulse(default, tmp_path):
    bits = run(with_model("Source", "bits", models={"bits": {"bits": {"pattern": "10"}}}))
    rows = "".join(f"{t};{np.interp(t, [1, 2, 21, 22], [0, 2000, 2000, 0])}\n" for t in np.arange(0, 40, 0.25))
    (tmp_path / "c.csv").write_text("Capture 1\nTime (ns);CH1 (mV)\n" + rows.replace(".", ","))
    record = run(with_model("Source", "scope", models={"scope": {"samples": {"file": tmp_path / "c.csv"}}}))
    for point in (bits, record):
        assert peaks(point) == pytest.approx(peaks(default), rel=0.005)


def test_a_card_replaces_the_designs_material():
    by_card = run(params={"Pair.substrate": "alumina"}, analysis="dc")
    assert by_card.metrics["eps_odd"] == run(params={"er": 9.8}, analysis="dc").metrics["eps_odd"]
    assert by_card.params["Pair.substrate"] == "alumina"
    buried = run({"models": {"pair": {"type": "coupled_stripline"}}}, analysis="dc")
    assert buried.metrics["eps_odd"] == pytest.approx(4.4)


@pytest.mark.parametrize("sweep", ["gap", "rise_time"])
def test_crosstalk_falls_with_distance_and_slower_edges(sweep):
    result = intermod.run("coupled_lines", sweep={"name": sweep, "points": 4})
    assert (np.diff(result.column("crosstalk_peak_v")) < 0).all()
    assert not any(point.warnings for point in result.points)


def test_the_search_trades_crosstalk_against_width():
    fixed = {"width": ["0.35mm"], "height": ["0.2mm"]}
    result = intermod.run(
        "coupled_lines",
        search={"name": "crosstalk", "trials": 4, "samples": 0, "verify": False, "sampler": "qmc", "variables": fixed},
    )
    front = sorted(
        (p.metrics["routing_width_m"], p.metrics["crosstalk_peak_v"], p.metrics["z0_ohm"]) for p in result.best
    )
    _, crosstalk, z0 = np.array(front).T
    assert len(front) > 1 and (np.diff(crosstalk) < 0).all() and (np.abs(z0 - 50) <= 5).all()
