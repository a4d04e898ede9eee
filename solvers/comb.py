"""A circuit's linear part on the frequencies of one grid."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from intermod.solvers.grid import Grid
from intermod.solvers.layout import Complex, Layout, Real
from intermod.solvers.network import Matrices, Network

REFERENCE = 1.0371e-3
"""Siemens lent to the linear part across each nonlinear branch, so that it is not singular without them. No round
value, which a negative resistor might cancel."""


class Embedding(NamedTuple):
    """The linear part as the nonlinear branches see it, at each frequency."""

    matrices: Matrices
    """With the reference conductances."""
    responses: Complex
    """Shape (frequencies, unknowns, branches): the unknowns for a unit current into each branch's first node."""
    controls: Complex
    """Shape (frequencies, branches, controls): the same, as the devices read it."""
    returned: Complex
    """Shape (frequencies, branches, branches): that unit current, less what the reference conductances take."""


class Comb:
    def __init__(self, network: Network, grid: Grid, frequencies: Real) -> None:
        self.layout: Layout = network.layout
        self.grid, self.frequencies = grid, frequencies
        self.jw = 2j * np.pi * frequencies[:, None]
        self.matrices = network.at(frequencies)
        self.lags: Complex | None = np.exp(-self.jw * self.layout.delays) if self.layout.delays.any() else None

    def controls(self, x: Complex) -> Complex:
        """The spectra of the devices' controls."""
        spectra = x @ self.layout.to_controls
        return spectra if self.lags is None else spectra * self.lags

    def currents(self, outputs: Complex | Real) -> Complex:
        """The spectra of the branches' currents, from samples of their currents and charges."""
        spectra = self.grid.to_frequency(outputs)
        if not self.layout.has_charge:
            return spectra
        count = spectra.shape[1] // 2
        return spectra[:, :count] + self.jw * spectra[:, count:]

    def with_slopes(self, slopes: Real, shunt: float = 0.0) -> Matrices:
        """The matrices with each device made linear, with these constant values of `layout.terms(1)`."""
        terms = self.layout.terms(1)
        admittances = np.where(terms.is_charge, self.jw, 1.0) * (slopes * terms.signs)
        if self.lags is not None:
            admittances *= self.lags[:, terms.controls[0]]
        values = self.matrices.values + admittances @ self.layout.slope_stamps
        return Matrices(self.layout, values + shunt * self.layout.to_ground if shunt else values)

    @cached_property
    def embedding(self) -> Embedding:
        layout, count = self.layout, len(self.frequencies)
        matrices = Matrices(layout, self.matrices.values + REFERENCE * layout.across_branches)
        drives = layout.to_branches if isinstance(layout.to_branches, np.ndarray) else layout.to_branches.toarray()
        responses = matrices.solve(np.broadcast_to(drives, (count, *drives.shape)))
        branches = drives.shape[1]
        rows = responses.transpose(0, 2, 1).reshape(count * branches, layout.size)
        controls = (rows @ layout.to_controls).reshape(count, branches, -1)
        if self.lags is not None:
            controls = controls * self.lags[:, None, :]
        returned = np.eye(branches) - REFERENCE * (rows @ drives).reshape(count, branches, branches)
        return Embedding(matrices, responses, np.ascontiguousarray(controls), returned)


def comb_of(network: Network, grid: Grid, fundamentals: tuple[float, ...], offset: float = 0.0) -> Comb:
    """The comb at `offset` from the grid's products. A small one is kept, so a sweep of drive level factors it once."""

    def make() -> Comb:
        return Comb(network, grid, grid.frequencies(fundamentals, offset))

    layout = network.layout
    per_frequency = layout.size * (min(3 * layout.size, 200) + min(len(layout.branch_pairs), 100))
    return network.kept((grid, fundamentals, offset), make) if grid.size * per_frequency < 200_000 else make()
