"""What every microwave FET model shares: access elements, gate junctions and charges, transit delay and width scaling.

A model supplies only its channel current. A card describes a device of `unit_width`; currents and capacitances grow
with `width`, and resistances shrink with it.
"""

from collections.abc import Callable, Mapping
from functools import cache

import symengine as se

from intermod.designs.elements import element
from intermod.designs.fields import Field, Number, Values
from intermod.designs.junctions import GMIN, junction
from intermod.designs.laws import Branch, Equations, Law, Symbolic, Symbols, absolute, law, limited_exp, softplus
from intermod.designs.parts import Control, Part
from intermod.designs.units import BOLTZMANN, CHARGE

Channel = Callable[[Symbols, Symbolic, Symbolic], Symbolic]
"""The drain current of a device of unit width, from the coefficients, the delayed vgs and vds."""


def _capacitance(side: str, name: str) -> dict[str, Field]:
    return {
        f"c{side}p": Number(f"{name} capacitance in pinch-off", "F", default=0.0, least=0),
        f"c{side}0": Number(f"half the rise of the {name} capacitance as the channel opens", "F", default=0.0, least=0),
        f"v{side}0": Number(f"{name} voltage at the middle of that rise", "V", default=0.0),
        f"p{side}": Number("steepness of that rise", "1/V", default=1.0, above=0),
    }


SHELL: dict[str, Field] = {
    "width": Number("total gate width; `unit_width` if left out", "m", default=None, above=0),
    "unit_width": Number("the width that the other values hold for", "m", default=1e-3, above=0),
    **{f"r{t[0]}": Number(f"{t} resistance", "Ω", default=0.0, least=0) for t in ("gate", "drain", "source")},
    **{
        f"l{t[0]}": Number(f"{t} inductance, not scaled", "H", default=0.0, least=0)
        for t in ("gate", "drain", "source")
    },
    "rds": Number("fixed resistance across the channel", "Ω", default=None, above=0),
    "cds": Number("drain-source capacitance", "F", default=0.0, least=0),
    **_capacitance("gs", "gate-source"),
    **_capacitance("gd", "gate-drain"),
    "is": Number("saturation current of each gate diode", "A", default=0.0, least=0),
    "n": Number("emission coefficient of the gate diodes", default=1.0, above=0),
    "tau": Number("transit delay of the gate's control", "s", default=0.0, least=0),
    "noise_p": Number("channel noise density over 4kT·(|gm| + |gds|)", default=1.0, least=0),
}


@law
def _gate(p: Symbols, v: Symbolic) -> Equations:
    """The charge is the integral of c0·(1 + tanh(steepness·(v - middle))); of one voltage, so it is conserved."""
    current = p.saturation * (limited_exp(v / p.slope) - 1)
    charge = p.c0 / p.steepness * softplus(2 * p.steepness * (v - p.middle))
    return Equations([Branch(current + GMIN * v, charge, white=2 * CHARGE * absolute(current))])


@cache
def _channel_law(channel: Channel) -> Law:
    @law
    def equations(p: Symbols, vgs: Symbolic, vds: Symbolic) -> Equations:
        current = se.sympify(p.scale * channel(p, vgs, vds))
        white = p.noise * (absolute(current.diff(vgs)) + absolute(current.diff(vds)))
        return Equations([Branch(current + GMIN * vds, white=white)], {"id_a": current, "vgs_v": vgs, "vds_v": vds})

    return equations


def fet(name: str, fields: Mapping[str, Field]) -> Callable[[Channel], Channel]:
    """Registers the decorated channel current, inside the shell, as an element type of the family "fet"."""

    def register(channel: Channel) -> Channel:
        def stamp(part: Part, nodes: tuple[str, ...], values: Values) -> None:
            _stamp(part, nodes, values, _channel_law(channel))

        stamp.__doc__ = channel.__doc__
        element(name, "drain gate source", {**fields, **SHELL}, family="fet")(stamp)
        return channel

    return register


def _stamp(part: Part, nodes: tuple[str, ...], values: Values, channel: Law) -> None:
    scale = (values["width"] or values["unit_width"]) / values["unit_width"]
    d, g, s = (
        part.behind(node, t, values[f"r{t}"] / scale, values[f"l{t}"]) for node, t in zip(nodes, "dgs", strict=True)
    )
    noise = 4 * BOLTZMANN * part.temperature * values["noise_p"]
    controls = [Control(g, s, values["tau"]), Control(d, s)]
    part.device(channel, controls, [(d, s)], {**values, "scale": scale, "noise": noise})
    part.capacitor((d, s), values["cds"] * scale)
    if values["rds"]:
        part.resistor((d, s), values["rds"] / scale, noisy=False)
    saturation, slope = values["is"] * scale, values["n"] * part.thermal_voltage
    for side, other in (("gs", s), ("gd", d)):
        part.capacitor((g, other), values[f"c{side}p"] * scale)
        if saturation or values[f"c{side}0"]:
            shape = {"c0": values[f"c{side}0"] * scale, "middle": values[f"v{side}0"], "steepness": values[f"p{side}"]}
            control = Control(g, other, junction=junction(saturation, slope) if saturation else None)
            part.device(_gate, [control], [(g, other)], {"saturation": saturation, "slope": slope, **shape})
