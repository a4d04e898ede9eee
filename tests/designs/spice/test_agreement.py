"""Whole circuits, with default settings, against the answers of ngspice 39 that are stored beside them."""

import json

import pytest

from benchmarks.agreement import REFERENCES, STORED_SEEDS
from benchmarks.ngspice_checks import TOLERANCES, checks_of, disagreement
from benchmarks.random_circuits import random_netlist

CASES = [(path, check) for path in sorted(REFERENCES.glob("*.cir")) for check in checks_of(path.read_text())]


def answer(path, check):
    return json.loads(path.with_suffix(".json").read_text())[check]


@pytest.mark.parametrize(("path", "check"), CASES, ids=[f"{path.stem}-{check}" for path, check in CASES])
def test_agrees_with_ngspice(path, check):
    assert disagreement(path, check, answer(path, check)) <= TOLERANCES[check]


def test_a_changed_resistor_is_noticed(tmp_path):
    path = REFERENCES / "common_emitter.cir"
    (changed := tmp_path / path.name).write_text(path.read_text().replace("Re1 e f 220", "Re1 e f 228"))
    for check in checks_of(path.read_text()):
        assert disagreement(changed, check, answer(path, check)) > TOLERANCES[check]


def test_the_stored_random_circuits_are_the_generators():
    for seed in STORED_SEEDS:
        assert (REFERENCES / f"random_{seed:02}.cir").read_text() == random_netlist(seed)
