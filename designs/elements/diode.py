"""The SPICE diode."""

import math
from functools import cache

from intermod.designs.elements import element
from intermod.designs.errors import InputError
from intermod.designs.fields import Number, Values
from intermod.designs.junctions import GMIN, depletion_at, depletion_charge, grading, junction, junction_current
from intermod.designs.laws import Branch, Equations, Law, Symbolic, Symbols, absolute, law, limited_exp, where
from intermod.designs.parts import Control, Part
from intermod.designs.units import CHARGE, ZERO_CELSIUS

FIELDS = {
    "is": Number("saturation current", "A", default=1e-14, above=0),
    "n": Number("emission coefficient", default=1.0, above=0),
    "rs": Number("series resistance", "Ω", default=0.0, least=0),
    "cjo": Number("junction capacitance at zero bias", "F", default=0.0, least=0),
    "vj": Number("built-in potential", "V", default=1.0, above=0),
    "m": Number("grading coefficient", default=0.5, least=0),
    "fc": Number("fraction of `vj` above which the capacitance is a line", default=0.5, least=0, below=1),
    "tt": Number("transit time", "s", default=0.0, least=0),
    "bv": Number("reverse breakdown voltage", "V", default=None, above=0),
    "ibv": Number("current at `bv`", "A", default=1e-3, above=0),
    "eg": Number("activation energy in eV", None, default=1.11),
    "xti": Number("temperature exponent of `is`", default=3.0),
    "kf": Number("flicker noise coefficient", None, default=0.0, least=0),
    "af": Number("flicker noise exponent", default=1.0, above=0),
    "tnom": Number("temperature at which the values hold", "°C", default=27.0, above=-ZERO_CELSIUS),
    "area": Number("scale of currents and capacitance", default=1.0, above=0),
}


@cache
def _law(breaks_down: bool, stores_charge: bool) -> Law:
    @law
    def equations(p: Symbols, v: Symbolic) -> Equations:
        current = junction_current(v, p.saturation, p.slope)
        if breaks_down:
            current = where(v < -p.knee, -p.saturation * limited_exp(-(p.knee + v) / p.slope), current)
        charge = p.tt * current + depletion_charge(v, p.cj, p.vj, p.m, p.fc) if stores_charge else 0
        size = absolute(current)
        branch = Branch(current + GMIN * v, charge, white=2 * CHARGE * size, flicker=p.kf * size**p.af)
        return Equations([branch], report={"id_a": current, "vd_v": v})

    return equations


def _knee(bv: float, ibv: float, saturation: float, slope: float) -> float:
    """The reverse voltage at which the breakdown exponential starts, so that the current at `bv` is `ibv`."""
    if ibv < saturation * bv / slope:
        return bv
    knee = bv - slope * math.log(1 + ibv / saturation)
    for _ in range(25):
        knee = bv - slope * math.log(ibv / saturation + 1 - knee / slope)
    return knee


@element("diode", "anode cathode", FIELDS, family="diode")
def diode(part: Part, nodes: tuple[str, ...], values: Values) -> None:
    """The SPICE junction diode, with breakdown, stored charge and temperature laws."""
    area, slope = values["area"], values["n"] * part.thermal_voltage
    nominal = values["tnom"] + ZERO_CELSIUS
    ratio = part.temperature / nominal
    saturation = (
        values["is"] * area * math.exp((ratio - 1) * values["eg"] / slope) * ratio ** (values["xti"] / values["n"])
    )
    cj, vj = depletion_at(values["cjo"] * area, values["vj"], values["m"], part.temperature, nominal)
    if cj and vj <= 0:
        raise InputError("at this temperature the junction's built-in potential falls to zero")
    knee = math.inf if values["bv"] is None else _knee(values["bv"], values["ibv"] * area, saturation, slope)
    anode = part.behind(nodes[0], "anode", values["rs"] / area)
    part.device(
        _law(values["bv"] is not None, bool(cj or values["tt"])),
        [Control(anode, nodes[1], junction=junction(saturation, slope, knee))],
        [(anode, nodes[1])],
        {
            **values,
            "saturation": saturation,
            "slope": slope,
            "knee": knee,
            "cj": cj,
            "vj": vj,
            "m": grading(values["m"]),
        },
    )
