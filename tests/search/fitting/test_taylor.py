import numpy as np
import pytest

import intermod
from tests.search.fitting import samples

DATA = samples.FOLDER / "fet_harmonics.csv"


def true_coefficients(vgs, current):
    """Of the reference FET's channel, by a polynomial through its closed form."""
    steps = np.linspace(-0.02, 0.02, 9)
    vds = 3 - 7.5 * current
    x = vgs - 3.5 * current + steps + 0.25 + 0.02 * vds
    channel = 0.2 * 0.17 * (1 + np.tanh(2.2 * x + 0.3 * x**2 + 0.6 * x**3)) * (1 + 0.07 * vds) * np.tanh(3.2 * vds)
    return np.polynomial.polynomial.polyfit(steps, channel, 6)[1:4]


def test_the_coefficients_and_their_signs_are_recovered_over_bias(fitted):
    table = np.loadtxt(DATA, delimiter=",", skiprows=2)[::6]
    truth = np.array([true_coefficients(vgs, current / 1e3) for vgs, current in table[:, :2]])
    found = np.array([row[1:4] for row in fitted("taylor").tables["coefficients"].rows], dtype=float)
    errors = np.abs(found - truth) / np.abs(truth).max(axis=0)
    assert (errors[3:-3] < [0.02, 0.05, 0.05]).all(), errors
    # At the ends the cross terms come from one-sided derivatives of a noisy gds.
    assert (errors < [0.02, 0.05, 0.15]).all(), errors


def test_the_polynomial_card_predicts_the_harmonics_by_volterra_series(fitted):
    card = fitted("taylor").folder / "card.yaml"
    found, truth = (
        samples.amplifier(device, -0.2, [-30, -33], 50e6, "volterra", width="200um").points[0]
        for device in (card, samples.FET)
    )
    for name in ("gain_db", "hd2_dbc", "hd3_dbc"):
        assert found.metrics[name] == pytest.approx(truth.metrics[name], abs=0.2)
    assert found.warnings == []
    assert "leaves the range" in samples.amplifier(card, -0.6, -30, 50e6, "volterra").points[0].warnings[0]


def one_bias(tmp_path, floor=-300.0):
    """i = 0.04·u - 0.02·u² - 0.05·u³ into 50 Ω, with nothing to take out."""
    pin = np.arange(-60.0, -24, 5)
    u = np.sqrt(0.4 * 10 ** (pin / 10))
    levels = [10 * np.log10(25e3 * i**2 + 10 ** (floor / 10)) for i in (0.04 * u, 0.01 * u**2, 0.0125 * u**3)]
    (path := tmp_path / "a.csv").write_text(
        samples.table("", dict(zip(("pin", "p1", "p2", "p3"), [pin, *levels], strict=True)), 8)
    )
    return {"name": "taylor", "data": path}


def test_one_bias_needs_the_signs_and_noise_is_left_out(tmp_path):
    with pytest.raises(intermod.InputError, match="does not show a coefficient's sign"):
        intermod.run(fit=one_bias(tmp_path))
    result = intermod.run(fit={**one_bias(tmp_path, floor=-145), "signs": {"g20": -1, "g30": -1}})
    found = [result.points[0].params[name] for name in ("g10", "g20", "g30")]
    assert found == pytest.approx([0.04, -0.02, -0.05], rel=0.03)
    assert any("left out as noise" in note for note in result.notes)


def test_levels_that_are_all_noise_are_refused(tmp_path):
    with pytest.raises(intermod.InputError, match="p3 must rise"):
        intermod.run(fit={**one_bias(tmp_path, floor=-85), "signs": {"g20": -1, "g30": -1}})
