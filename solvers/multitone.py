"""Harmonic balance under several tones, on as many products as the results need.

The strongest tone is the carrier. Every other is counted as its offset from the carrier's nearest harmonic, so that
close tones cost no more than distant ones, and the carrier can have many harmonics while the rest have few.
"""

import math
from collections.abc import Callable

import numpy as np

from intermod.designs.text import error_at
from intermod.solvers.balance import SteadyState, check_size
from intermod.solvers.failure import NotSolved
from intermod.solvers.grid import grid_of
from intermod.solvers.layout import Complex
from intermod.solvers.measures import Levels, change
from intermod.solvers.steady import steady_state
from intermod.solvers.system import System
from intermod.solvers.tones import Line, Plan, add_drive, multiple, periodic_excitation
from intermod.solvers.truncation import counts
from intermod.solvers.volterra import shift_of

MOST_TONES = 4
_MOST_HARMONICS = (1280, 160, 112, 28)
_MOST_ORDER = (0, 56, 14, 7)
"""Both by the number of fundamentals beside the carrier."""


def _decay(state: SteadyState) -> float:
    """How much less the next rise in order will move the results than the last, with a margin of ten.

    Products of the weaker tones fall as a power series does, so the top two orders against the two below tell.
    """
    grid = state.grid
    orders = np.abs(np.array(grid.offsets)).sum(axis=1)
    controls = state.comb.controls(state.x).reshape(len(orders), -1)
    top, below = (
        np.linalg.norm(controls[(orders <= most) & (orders > most - 2)]) for most in (grid.order, grid.order - 2)
    )
    return min(1.0, 10 * float(top / below)) if below and grid.order > 3 else 1.0


class Multitone:
    def __init__(self, system: System, plan: Plan) -> None:
        self.system, self.plan = system, plan
        self.drives = [*([plan.pump] if plan.pump else []), *plan.small]
        self.carrier = (plan.pump or max(plan.small, key=lambda drive: drive.strength)).frequency
        free = [drive for drive in self.drives if not 0 < multiple(drive.frequency, self.carrier) <= 64]
        if len(free) >= MOST_TONES:
            raise error_at("analysis", f"hb takes at most {MOST_TONES} tones that are not harmonics; use periodic")
        self.tones = len(free)
        offsets = [drive.frequency - shift_of(drive.frequency, self.carrier) * self.carrier for drive in free]
        self.fundamentals = (self.carrier, *offsets)
        self._orders = np.zeros((len(self.drives), 1 + self.tones), dtype=int)
        for order, drive in zip(self._orders, self.drives, strict=True):
            order[1:] = [drive is other for other in free]
            order[0] = (shift_of if order.any() else multiple)(drive.frequency, self.carrier)

    def product(self, line: Line) -> list[int]:
        """A line as multiples of the fundamentals."""
        return (np.array([*([line.k] if self.plan.pump else []), *line.multiples]) @ self._orders).tolist()

    def least_harmonics(self) -> int:
        return max(
            [int(self._orders[:, 0].max()), *(abs(self.product(line)[0]) for line in self.plan.lines().values())]
        )

    def solve(self, harmonics: int, order: int, near: SteadyState | None) -> SteadyState:
        """With `order` 0 the tones that are no harmonics of the carrier are off."""
        tones = self.tones if order else 0
        check_size(self.system.layout, harmonics, order, tones)
        grid = grid_of(harmonics, order, tones)
        excitation = periodic_excitation(self.system, grid, self.carrier, [])
        for drive, (k, *m) in zip(self.drives, self._orders.tolist(), strict=True):
            if (tones or not any(m)) and (row := grid.row(k, tuple(m[:tones]))) is not None:
                add_drive(excitation, self.system, drive, row)
        return steady_state(self.system, grid, self.fundamentals[: 1 + tones], excitation, near)

    def reader(self, state: SteadyState) -> Callable[[Line], tuple[Complex, float] | None]:
        volts = np.abs(state.x[:, ~self.system.layout.is_current]).max()
        floor = float(volts) * max(2e-14, min(state.error, 1e-9) / 10)

        def read(line: Line) -> tuple[Complex, float] | None:
            k, *m = self.product(line)
            return None if (row := state.grid.row(k, tuple(m))) is None else (2 * state.x[row], floor)

        return read

    def settle(
        self,
        measure: Callable[[SteadyState], Levels],
        accuracy: float,
        near: SteadyState | None = None,
        harmonics: int | None = None,
        order: int | None = None,
    ) -> tuple[SteadyState, float]:
        """Raises the carrier's harmonics and the others' order in turn, until neither moves the measured levels.

        Returns the last solution, and the larger of the last moves in dB.
        """
        least = self.least_harmonics()
        if harmonics and harmonics < least:
            raise error_at("analysis.harmonics", f"must be at least {least} to hold the tones and their products")
        ladders = [counts(harmonics, max(5, least + 2), _MOST_HARMONICS[self.tones])]
        ladders.append(counts(order, 3, _MOST_ORDER[self.tones]) if self.tones else [0])
        fixed, errors = (harmonics, order), [math.inf, math.inf if self.tones else 0.0]
        check_size(self.system.layout, harmonics or ladders[0][0], order or ladders[1][0], self.tones)
        state = self._first(ladders, near)
        found, failures = measure(state), 0
        while open_ := [axis for axis in (0, 1) if len(ladders[axis]) > 1 and (errors[axis] > accuracy or fixed[axis])]:
            # Harmonics first, while the order is low and they are cheap.
            axis = open_[0]
            ladders[axis].pop(0)
            try:
                finer = self.solve(ladders[0][0], ladders[1][0], state)
            except NotSolved as failure:
                # One truncation of the equations may have no solution where the next has.
                if failure.status == "not_converged" and len(ladders[axis]) > 1 and (failures := failures + 1) <= 2:
                    continue
                if failure.status != "too_large" or max(errors) > 1 or fixed[axis]:
                    raise
                break
            state, coarse, found = finer, found, measure(finer)
            errors[axis] = change(coarse, found) * (_decay(state) if axis else 1.0)
        return state, max(errors)

    def _first(self, ladders: list[list[int]], near: SteadyState | None) -> SteadyState:
        """Too few harmonics can leave a hard-driven circuit with no solution, so a failure is tried again with more."""
        for remaining in (2, 1, 0):
            try:
                if near is None and self.tones:
                    near = self.solve(ladders[0][0], 0, None)
                return self.solve(ladders[0][0], ladders[1][0], near)
            except NotSolved as failure:
                if failure.status != "not_converged" or not remaining or len(ladders[0]) < 2:
                    raise
                del ladders[0][: 2 if len(ladders[0]) > 3 else 1]
        raise AssertionError("the last attempt returns or raises")
