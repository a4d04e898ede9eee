"""Circuits whose optima, yields and sensitivities are known in closed form."""

import intermod
from tests.building import design

DIVIDER = """
params: {top: 1kohm, bottom: 1kohm, supply: 1V}
analysis: {type: dc, output: out}
circuit:
  V1: {type: voltage_source, nodes: [in, 0], dc: supply}
  R1: {type: resistor, nodes: [in, out], r: top}
  R2: {type: resistor, nodes: [out, 0], r: bottom}
metrics: {load_w: output_dc_v^2 / bottom}
"""
LOWPASS = """
params: {r: 1kohm, c: 1nF, f: 100kHz}
analysis: {type: ac, output: out, frequency: f}
circuit:
  V1: {type: voltage_source, nodes: [in, 0], dc: 1, ac: 1}
  R1: {type: resistor, nodes: [in, out], r: r}
  C1: {type: capacitor, nodes: [out, 0], c: c}
  R2: {type: resistor, nodes: [out, 0], r: 1e12}
"""
# Its IM3 vanishes to third order at `cubic` = 0, where the fifth order is left.
QUINTIC = """
params: {cubic: 0.5, level: 1mV}
analysis: {type: volterra, output: out}
circuit:
  V1:
    type: voltage_source
    nodes: [in, 0]
    tones: [{frequency: 1MHz, amplitude: level}, {frequency: 1.1MHz, amplitude: level}]
  G1: {type: equations, nodes: [0, out], current: "V(in) + cubic * V(in)^3 + V(in)^5"}
  RL: {type: resistor, nodes: [out, 0], r: 1}
"""
RESISTORS = {"top": {"low": "100ohm", "high": "10k", "scale": "log"}, "bottom": {"low": 100, "high": "10kohm"}}
THRIFTY = {"variables": RESISTORS, "minimize": "dc_power_w", "constraints": "output_dc_v >= 0.75V"}
"""The best has bottom = 10 k and top = 10 k / 3, and draws 75 µW."""


def search(text, settings, changes=None, **keys):
    return intermod.run(design(text) | (changes or {}), search=settings, **{"plots": False, **keys})


def designs(result):
    return [tuple(point.params[name] for name in result.varied) for point in result.points]
