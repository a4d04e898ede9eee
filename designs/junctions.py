"""The pn or Schottky junction as SPICE has it: pieces that diodes and transistors share."""

import math

from intermod.designs.laws import Symbolic, limited_exp, where
from intermod.designs.parts import Junction
from intermod.designs.units import BOLTZMANN, CHARGE

GMIN = 1e-12
"""The conductance across every junction, which gives a node between reverse-biased ones a defined voltage."""
_REFERENCE = 300.15


def junction(saturation: float, slope: float, breakdown: float = math.inf) -> Junction:
    """Step limiting starts where the curve bends most sharply."""
    return Junction(slope, max(slope * math.log(slope / (math.sqrt(2) * max(saturation, 1e-60))), slope), breakdown)


def junction_current(v: Symbolic, saturation: Symbolic, slope: Symbolic) -> Symbolic:
    """Shockley's law, with SPICE's cubic approach to the saturation current below -3 slopes."""
    reverse = -saturation * (1 + (3 * slope / (v * math.e)) ** 3)
    return where(v < -3 * slope, reverse, saturation * (limited_exp(v / slope) - 1))


def depletion_charge(v: Symbolic, cj: Symbolic, vj: Symbolic, m: Symbolic, fc: Symbolic) -> Symbolic:
    """The integral of cj / (1 - v/vj)^m, whose tangent takes over above fc·vj. `m` must differ from 1."""

    def below(x: Symbolic) -> Symbolic:
        return cj * vj * (1 - (1 - x / vj) ** (1 - m)) / (1 - m)

    excess = v - fc * vj
    above = below(fc * vj) + cj * (1 - fc) ** -m * (excess + m * excess**2 / (2 * vj * (1 - fc)))
    return where(excess < 0, below(v), above)


def grading(m: float) -> float:
    """A grading coefficient for `depletion_charge`. At 1 the charge is a logarithm, which this meets within 1e-6."""
    return m if abs(m - 1) > 1e-7 else 1 - 1e-7


def _silicon_shift(temperature: float) -> float:
    gap = 1.16 - 7.02e-4 * temperature**2 / (temperature + 1108)
    ratio = temperature / _REFERENCE
    return gap - 1.1150877 * ratio - 3 * BOLTZMANN * temperature / CHARGE * math.log(ratio)


def depletion_at(cj: float, vj: float, m: float, temperature: float, nominal: float) -> tuple[float, float]:
    """The zero-bias capacitance and the built-in potential at `temperature`, by SPICE's law for silicon."""
    at_reference = (vj - _silicon_shift(nominal)) * _REFERENCE / nominal
    potential = at_reference * temperature / _REFERENCE + _silicon_shift(temperature)

    def factor(kelvin: float, volts: float) -> float:
        return 1 + m * (4e-4 * (kelvin - _REFERENCE) - (volts - at_reference) / at_reference)

    return cj * factor(temperature, potential) / factor(nominal, vj), potential
