import numpy as np
import pytest
from scipy.integrate import odeint

import intermod
from tests.search.fitting import samples


def drive(card, amplitude, frequency, analysis="hb", load=None):
    circuit = {
        "V": {
            "type": "voltage_source",
            "nodes": ["in", 0],
            "tones": [{"frequency": frequency, "amplitude": amplitude}],
        },
        "X": {"model": str(card), "nodes": ["in", "out"]},
        "R": {"type": "resistor", "nodes": ["out", 0], "r": load or 1e9},
    }
    return intermod.run({"circuit": circuit}, analysis=analysis).points[0]


def test_the_block_predicts_a_tone_that_it_never_saw(fitted):
    card = fitted("behavioural").folder / "card.yaml"
    assert fitted("behavioural").points[0].metrics["held_out_error_percent"] < 1.2
    for analysis in ("hb", {"type": "transient", "stop": "200ns"}):
        point = drive(card, 0.45, 20e6, analysis)
        wave = point.waveforms["output"]
        late = wave.times >= wave.times[-1] - 50e-9
        truth = samples.saturating((0.45 / (1 + 0.8j) * np.exp(2j * np.pi * 20e6 * wave.times[late])).real)
        assert np.abs(wave.values[late] - truth).max() < 0.005 * np.ptp(truth)
        assert point.warnings == []


def test_it_warns_outside_its_records(fitted):
    card = fitted("behavioural").folder / "card.yaml"
    assert any("larger or faster" in warning for warning in drive(card, 0.9, 5e6).warnings)
    assert any("covers 0 Hz to" in warning for warning in drive(card, 0.1, 200e6).warnings)


def test_a_resonator_with_a_cubic_spring_and_a_load(tmp_path):
    """Its nonlinearity lies inside its feedback, so no single filter explains it."""
    w = 2 * np.pi * 1e6

    def solve(source, times):
        return odeint(lambda x, t: [w * x[1], w * (source(t) - 0.6 * x[1] - x[0] - 0.25 * x[0] ** 3)], [0, 0], times)[
            :, 0
        ]

    times = np.arange(3000) * 4e-8
    given = samples.multisine(times, 1, 2e6, 0.25)
    columns = {
        "time": times,
        "input": given,
        "output": samples.noisy(solve(lambda t: samples.multisine(t, 1, 2e6, 0.25), times), 2) / 2,
    }
    (path := tmp_path / "a.csv").write_text(samples.table("", columns, 7))
    result = intermod.run(
        fit={"name": "behavioural", "data": path, "r_out": 50, "load_resistance": 50}, out=tmp_path / "out", plots=False
    )
    assert result.points[0].metrics["held_out_error_percent"] < 3.5
    wave = drive(result.folder / "card.yaml", 0.3, 0.8e6, load=50).waveforms["output"]
    truth = (
        solve(lambda t: 0.3 * np.cos(0.8 * w * t), np.concatenate([np.linspace(-25e-6, -1e-7, 99), wave.times]))[99:]
        / 2
    )
    assert np.abs(wave.values - truth).max() < 0.015 * np.ptp(truth)


def test_a_static_block_gets_no_filter(tmp_path):
    times = np.arange(400.0)
    given = samples.multisine(times, 3, 0.05, 0.5)
    (path := tmp_path / "a.csv").write_text(
        samples.table("", {"t": times, "in": given, "out": 3 * given - 0.4 * given**3}, 8)
    )
    result = intermod.run(fit={"name": "behavioural", "data": path}, out=tmp_path / "out", plots=False)
    assert result.points[0].metrics["filter_count"] == 0
    assert drive(result.folder / "card.yaml", 0.1, 0.01, "volterra").metrics["hd3_dbc"] == pytest.approx(
        20 * np.log10(1e-3 / 3), abs=0.05
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(n, n % 7, n % 5) for n in range(50)], "too little data: 50 samples"),
        ([(n % 90, n % 7, n % 5) for n in range(200)], "times must ascend"),
        ([(n, 1, n % 5) for n in range(200)], "does not vary"),
    ],
)
def test_bad_records_are_explained(tmp_path, rows, message):
    (path := tmp_path / "a.csv").write_text("t,in,out\n" + "".join("{},{},{}\n".format(*row) for row in rows))
    with pytest.raises(intermod.InputError, match=message):
        intermod.run(fit={"name": "behavioural", "data": path})
