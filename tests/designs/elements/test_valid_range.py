import pytest

import intermod

CARD = {"type": "resistor", "r": "50", "valid": {"V(a,b)": ["-1V", "2V"], "frequency": ["1GHz", "2GHz"]}}
WRAPPED = {
    "terminals": ["a", "b"],
    "circuit": {"R": {"type": "resistor", "nodes": ["a", "b"], "r": 50}},
    "valid": CARD["valid"],
}


def solve(model, analysis="hb", dc=0.0, amplitude=0.1, frequency=1.5e9):
    tones = [{"frequency": frequency, "amplitude": amplitude}]
    circuit = {
        "V": {"type": "voltage_source", "nodes": ["out", 0], "dc": dc, "tones": tones},
        "X": {"model": "device", "nodes": ["out", 0]},
    }
    return intermod.run({"circuit": circuit}, device=model, analysis=analysis)


@pytest.mark.parametrize("model", [CARD, WRAPPED])
def test_a_model_warns_outside_its_ranges_and_only_there(model):
    assert solve(model, amplitude=0.9).points[0].warnings == []
    for outside in ({"amplitude": 1.2}, {"dc": 2.5}, {"dc": -1.5, "analysis": "dc"}):
        assert solve(model, **outside).points[0].warnings == [
            "X: V(a,b) leaves the range of its model's data, -1 V to 2 V"
        ]
    for outside in ({"frequency": 3e9}, {"frequency": 1e8}, {"frequency": 3e9, "analysis": "volterra"}):
        (warning,) = solve(model, **outside).points[0].warnings
        assert warning.startswith("X:")
        assert "1 GHz to 2 GHz" in warning


def test_a_note_of_a_model_joins_the_result():
    assert "Linear." in solve({**CARD, "note": "Linear."}).notes


@pytest.mark.parametrize(
    ("valid", "message"),
    [({"V(a,c)": [0, 1]}, "unknown terminal"), ({"power": [0, 1]}, "not of 'power'"), ({"V(a)": [1, 0]}, "lowest")],
)
def test_bad_ranges_are_refused(valid, message):
    with pytest.raises(intermod.InputError, match=message):
        solve({**CARD, "valid": valid})
