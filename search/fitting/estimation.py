"""Bounded nonlinear least squares: a global stage, a local one, and what the data leave open."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from intermod.designs.errors import InputError, listing
from intermod.search.fitting.task import Real, Task, held_out, rms_percent

Rows = NDArray[np.intp]
Misfit = Callable[[Mapping[str, float], Rows], Real]
"""The relative errors of a model with these values, of shape (rows, columns). NaN is a row that was not solved."""

FAILED = 10.0
"""The error that stands for a point which the model cannot solve."""
GLOBAL_ROWS, MOST_ROWS = 64, 1500
SAMPLES, STARTS = 64, 6
FINEST = 1e-7
"""No data is taken as more exact than this."""
_STEP = 1e-6


class Variable(NamedTuple):
    """It moves evenly below `knee` and by ratios above. `own` is its value before the fit, or None if it had none."""

    name: str
    unit: str
    start: float
    low: float
    high: float
    knee: float
    own: float | None = None

    def place(self, value: float) -> float:
        """0 at the lower bound and 1 at the upper."""
        low, at, high = (math.asinh(x / self.knee) for x in (self.low, value, self.high))
        return (at - low) / (high - low)

    def value(self, place: float) -> float:
        low, high = (math.asinh(x / self.knee) for x in (self.low, self.high))
        return min(max(self.knee * math.sinh(low + place * (high - low)), self.low), self.high)


@dataclass
class Estimate:
    variables: Sequence[Variable]
    """Those that the data depend on."""
    values: dict[str, float]
    """Of the variables that were moved."""
    errors: dict[str, float]
    """One standard deviation of each variable."""
    undetermined: list[str]
    at_bound: list[str]
    misfit: Real
    """Of all rows, with NaN where nothing was measured."""
    metrics: dict[str, float] = field(default_factory=dict)


class _Objective:
    """The residuals of some rows, as a function of the variables' places between their bounds."""

    def __init__(self, misfit: Misfit, weights: Real, variables: Sequence[Variable], rows: Rows) -> None:
        self.misfit, self.variables, self.rows = misfit, variables, rows
        self.present = weights[rows] > 0
        self.weights = weights[rows][self.present]
        self.start = np.array([variable.place(variable.start) for variable in variables]).clip(1e-3, 1 - 1e-3)

    def values(self, places: Real) -> dict[str, float]:
        return {v.name: v.value(place) for v, place in zip(self.variables, places.tolist(), strict=True)}

    def of(self, values: Mapping[str, float]) -> Real:
        try:
            with np.errstate(all="ignore"):
                errors = self.misfit(values, self.rows)[self.present]
        except InputError:
            return FAILED * self.weights  # A combination of values that the model refuses.
        return np.where(np.isfinite(errors), errors, FAILED).clip(-1e3, 1e3) * self.weights

    def __call__(self, places: Real) -> Real:
        return self.of(self.values(places))

    def jacobian(self, places: Real, at: Real) -> Real:
        steps = np.where(places > 0.5, -_STEP, _STEP)
        slopes = np.column_stack([self(moved) - at for moved in places + np.diag(steps)]) / steps
        return np.where(np.abs(slopes) < 0.1 / _STEP, slopes, 0.0)

    def cost(self, places: Real, scale: float = 0.1) -> float:
        return float(np.mean(np.hypot(self(places), scale) - scale))

    def descend(self, places: Real, scale: float, pull: float, most: int, tolerance: float) -> Real:
        """Errors above `scale` count less than their square. `pull` draws what the data leave free to its start."""
        from scipy.optimize import least_squares

        last: dict[bytes, Real] = {}

        def residuals(x: Real) -> Real:
            last.clear()
            last[x.tobytes()] = own = self(x)
            return np.concatenate([own, pull * (x - self.start)])

        def jacobian(x: Real) -> Real:
            return np.vstack(
                [self.jacobian(x, last[key] if (key := x.tobytes()) in last else self(x)), pull * np.eye(len(x))]
            )

        options = {"loss": "soft_l1", "f_scale": scale, "max_nfev": most, "ftol": tolerance, "gtol": None}
        return least_squares(residuals, places.clip(1e-9, 1 - 1e-9), jacobian, (0, 1), xtol=1e-7, **options).x

    def polish(self, places: Real) -> Real:
        for _ in range(3):
            noise = _spread(self(places))
            places = self.descend(places, 4 * noise, noise, 40, 0.03 / len(self.weights))
            if _spread(self(places)) > noise / 2:
                break
        return places


def _spread(residuals: Real) -> float:
    """The standard deviation, unmoved by a few wild values."""
    sizes = np.abs(residuals)
    return max(float(np.sqrt(np.mean(np.minimum(sizes, 3 * np.quantile(sizes, 0.9)) ** 2))), FINEST)


def _thinned(rows: Rows, weights: Real, most: int) -> Rows:
    """About `most` rows, with some of each kind of measurement."""
    kinds, kind = np.unique(weights[rows] > 0, axis=0, return_inverse=True)
    shuffled = np.random.default_rng(2).permutation(len(rows))
    share = max(most // len(kinds), 1)
    return (
        rows
        if len(rows) <= most
        else np.sort(np.concatenate([rows[shuffled[kind[shuffled] == k][:share]] for k in range(len(kinds))]))
    )


def _felt(objective: _Objective) -> list[Variable]:
    """The variables that change the result at all."""
    moved: set[int] = set()
    for base in (objective.start, (objective.start + 0.5) / 2):
        at = objective(base)
        for number in set(range(len(base))) - moved:
            for place in (0.25, 0.75):
                trial = base.copy()
                trial[number] = place
                if np.abs(objective(trial) - at).max() > 1e-4:
                    moved.add(number)
                    break
    return [objective.variables[number] for number in sorted(moved)]


def _search(objective: _Objective, advance: Callable[..., None]) -> Real:
    """Descends from the start and from the best of many scattered points, until the lowest minimum is met again."""
    count, generator = len(objective.start), np.random.default_rng(3)
    hypercube = (np.argsort(generator.random((SAMPLES, count)), axis=0) + 0.5) / SAMPLES
    # In many dimensions nearly all of the box is far from any plausible device, so half the points stay nearer.
    hypercube[::2] = (hypercube[::2] + objective.start) / 2
    found: list[tuple[float, Real]] = []
    for start in [objective.start, *sorted(hypercube, key=objective.cost)[: STARTS - 1]]:
        places = objective.descend(start, 0.1, 3e-3, 40, 5e-3)
        found = sorted([*found, (objective.cost(places), places)], key=lambda entry: entry[0])
        advance()
        if len(found) > 1 and found[1][0] < 1.1 * found[0][0] + 1e-6 and (len(found) > 2 or found[0][0] < 2e-3):
            break
    return found[0][1]


def _deviations(objective: _Objective, places: Real, jacobian: Real, known: Mapping[str, tuple[float, float]]) -> Real:
    """One standard deviation of each place, with that of the values which were `known` beforehand."""
    at = objective(places)
    noise = _spread(at) * math.sqrt(len(at) / max(len(at) - len(places), 1))
    inverse = np.linalg.pinv(np.vstack([jacobian, noise * np.eye(len(places))]))
    variances = noise**2 * (inverse**2).sum(axis=1)
    for name, (value, error) in known.items():
        shift = objective.of(objective.values(places) | {name: value + error}) - at
        variances += (inverse[:, : len(at)] @ shift) ** 2
    return np.sqrt(variances)


def _is_open(variable: Variable, place: float, deviation: float) -> bool:
    """Whether two deviations change it by half, and by more than a thirtieth of its range."""
    value = variable.value(place)
    reach = max(abs(variable.value(min(max(place + step * deviation, 0), 1)) - value) for step in (-2, 2))
    return deviation > 0.25 or (reach > abs(value) / 2 and 2 * deviation > 1 / 30)


def _needless(objective: _Objective, places: Real, jacobian: Real, suspects: list[int]) -> list[int]:
    """Those of `suspects` that can keep their own values, with the others making up for it."""
    at, kept = objective(places), list[int]()
    allowed = 4 * _spread(at) ** 2
    for number in suspects:
        others = [n for n in range(len(places)) if n not in (*kept, number)]
        values = objective.values(places)
        trial = objective.of({objective.variables[n].name: values[objective.variables[n].name] for n in others})
        basis = np.vstack([jacobian[:, others], _spread(at) * np.eye(len(others))])
        trial = np.concatenate([trial, np.zeros(len(others))])
        left = trial - basis @ np.linalg.lstsq(basis, trial)[0]
        if others and left @ left < at @ at + allowed * (len(kept) + 1):
            kept.append(number)
    return kept


def estimate(
    task: Task,
    misfit: Misfit,
    weights: Real,
    variables: Sequence[Variable],
    known: Mapping[str, tuple[float, float]] | None = None,
    trust_start: bool = False,
) -> Estimate:
    """`weights` is zero where nothing was measured. A first fit without some rows gives the error on those."""
    every, unseen = np.arange(len(weights)), held_out(len(weights))
    seen = every[~unseen]
    few = _thinned(seen, weights, GLOBAL_ROWS)
    if len(weights) < 5:
        raise InputError(f"too little data: {len(weights)} rows, where a fit needs at least 5")
    with np.errstate(all="ignore"):
        misfit({variable.name: variable.start for variable in variables}, few)  # Bad input is told, not searched past.
    if not (variables := _felt(_Objective(misfit, weights, variables, few))):
        raise InputError("the data depend on none of the variables; choose them with fit.variables=")
    if (count := np.count_nonzero(weights[seen])) <= len(variables):
        raise InputError(
            f"too little data: {np.count_nonzero(weights)} values, {count} of them not held out, for {len(variables)} "
            f"variables ({listing(v.name for v in variables)}); add data, or name fewer with fit.variables="
        )
    with task.session.progress("Fitting", STARTS + 2) as advance:
        rough = _Objective(misfit, weights, variables, few)
        places = rough.start if trust_start else _search(rough, advance)
        places = _Objective(misfit, weights, variables, _thinned(seen, weights, MOST_ROWS)).polish(places)
        check = _Objective(misfit, np.sign(weights), variables, every[unseen])(places)
        advance()
        objective = _Objective(misfit, weights, variables, _thinned(every, weights, MOST_ROWS))
        found = _conclude(objective, objective.polish(places), weights, known or {})
    whole = _Objective(misfit, np.sign(weights), variables, every)
    errors = whole.of(found.values)
    if failed := np.count_nonzero(errors == FAILED):
        task.warnings.append(f"the model cannot be solved at {failed} of the {len(errors)} measured values")
    found.misfit = np.full(weights.shape, np.nan)
    found.misfit[whole.present] = errors
    found.metrics = {
        "held_out_error_percent": rms_percent(check),
        "error_percent": rms_percent(errors),
        "worst_error_percent": 100 * np.abs(errors).max(),
        "variable_count": len(variables),
        "undetermined_count": len(found.undetermined),
    }
    return found


def _conclude(objective: _Objective, places: Real, weights: Real, known: Mapping[str, Any]) -> Estimate:
    variables, at = objective.variables, objective(places)
    jacobian = objective.jacobian(places, at)
    deviations = _deviations(objective, places, jacobian, known)
    errors = {
        v.name: abs(v.value(place + 1e-4) - v.value(place - 1e-4)) / (min(place + 1e-4, 1) - max(place - 1e-4, 0)) * d
        for v, place, d in zip(variables, places, deviations, strict=True)
    }
    open_ones = [n for n in np.argsort(-deviations).tolist() if _is_open(variables[n], places[n], deviations[n])]
    near_bound = [n for n in range(len(places)) if not 2e-3 < places[n] < 1 - 2e-3 and n not in open_ones]
    optional = [n for n in (*open_ones, *near_bound) if variables[n].own is not None]
    values = objective.values(places)
    if kept := _needless(objective, places, jacobian, optional):
        others = [n for n in range(len(places)) if n not in kept]
        fewer = _Objective(objective.misfit, weights, [variables[n] for n in others], objective.rows)
        moved = fewer.polish(places[others])
        if np.sum(fewer(moved) ** 2) < at @ at + 4 * len(kept) * _spread(at) ** 2:
            values = fewer.values(moved)
    undetermined = [v.name for n, v in enumerate(variables) if n in open_ones or v.name not in values]
    at_bound = [variables[n].name for n in near_bound if variables[n].name in values]
    return Estimate(variables, values, errors, undetermined, at_bound, at)
