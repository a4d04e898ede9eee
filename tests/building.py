"""Short ways to write test circuits."""

import numpy as np
import yaml

import intermod


def design(text):
    return yaml.load(text, yaml.BaseLoader)


def solve(text, analysis=None, **params):
    """The one point of a design given as YAML text, which must be solved."""
    (point,) = intermod.run(design(text), analysis=analysis, params=params).points
    assert point.ok, point.reason
    return point


def line(point, frequency, signal="output"):
    spectrum = point.spectra[signal]
    (at,) = np.flatnonzero(np.abs(spectrum.frequencies - frequency) <= 1e-9 * max(frequency, 1))
    return spectrum.phasors[at]


def db(amplitude):
    return 20 * np.log10(np.abs(amplitude))
