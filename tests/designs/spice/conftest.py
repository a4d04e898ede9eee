import pytest

import intermod


@pytest.fixture
def netlist(tmp_path):
    """Writes a netlist below a title line, and returns its path."""

    def write(text, name="circuit.cir"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"* title\n{text}\n", encoding="utf-8")
        return path

    return write


@pytest.fixture
def solved(netlist):
    """The result of a netlist, or of the design at a path, of which every point must be solved."""

    def solve(design, analysis="dc", **more):
        result = intermod.run(design=netlist(design) if isinstance(design, str) else design, analysis=analysis, **more)
        assert result.ok, result.points[0].reason
        return result

    return solve


@pytest.fixture
def volts(solved):
    """The DC voltage of the node `out`."""
    return lambda design, **more: solved(design, **more).points[0].metrics["output_dc_v"]


@pytest.fixture
def phasor(solved):
    """The AC voltage of the node `out` at one frequency."""
    return lambda design, f: solved(design, {"type": "ac", "frequencies": [f]}).points[0].spectra["output"].phasors[0]
