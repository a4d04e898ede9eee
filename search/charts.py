"""The pictures of a search."""

from collections.abc import Sequence
from itertools import combinations, islice

import numpy as np
import optuna
from optuna.trial import create_trial

from intermod.search.goals import Goal
from intermod.search.judge import Trial
from intermod.search.plan import Plan
from intermod.search.samplers import UnitCube
from intermod.solvers.quantities import caption, split_unit, with_unit
from intermod.solvers.results import Chart, Panel, Series

MOST_MARKS = 2000
MOST_PANELS = 6
_IMPORTANCE_TRIALS = 300


def axis_label(name: str, symbol: str = "") -> str:
    return with_unit(name if "(" in name else caption(name), symbol or split_unit(name)[1])


def search_charts(
    plan: Plan, trials: Sequence[Trial], front: Sequence[Trial], winners: Sequence[Trial]
) -> dict[str, Chart]:
    solved = [trial for trial in trials if trial.point.ok]
    if not solved:
        return {}
    objectives = plan.judge.objectives or plan.judge.constraints
    shown = solved[:: -(-len(solved) // MOST_MARKS)]
    groups = [
        ("infeasible", [trial for trial in shown if not trial.is_feasible], "faint"),
        ("feasible", [trial for trial in shown if trial.is_feasible], "points"),
    ]
    history = [_history(goal, solved, groups) for goal in objectives[:MOST_PANELS]]
    # With one objective, the trade-off to see is the one against each constraint.
    others = [goal for goal in plan.judge.constraints if goal.label != objectives[0].label]
    pairs = list(combinations(objectives, 2)) or [(other, objectives[0]) for other in others]
    groups.append(("winners" if len(winners) > 1 else "winner", list(winners), "best"))
    trade_offs = [_trade_off(x, y, groups, front) for x, y in islice(pairs, MOST_PANELS)]
    importance = [panel for goal in objectives[:MOST_PANELS] if (panel := _importance(plan, goal, solved))]
    return {
        "pareto": Chart("Pareto front" if len(plan.judge.objectives) > 1 else "Trade-offs", trade_offs),
        "history": Chart("History of the search", history),
        "importance": Chart("Importance of the variables", importance),
    }


def _column(goal: Goal, trials: Sequence[Trial]) -> list[float]:
    return [trial.point.metrics[goal.label] for trial in trials]


Groups = Sequence[tuple[str, Sequence[Trial], str]]


def _history(goal: Goal, solved: Sequence[Trial], groups: Groups) -> Panel:
    series = [
        Series(label, [trial.number for trial in group], _column(goal, group), style)  # type: ignore[arg-type]
        for label, group, style in _in_view(groups, goal)
    ]
    if feasible := [trial for trial in solved if trial.is_feasible]:
        best = goal.sign * np.minimum.accumulate(goal.sign * np.array(_column(goal, feasible)))
        steps = [0, *(np.flatnonzero(np.diff(best)) + 1).tolist()]
        numbers = [*(feasible[at].number for at in steps), solved[-1].number]
        series.append(Series("best so far", numbers, best[[*steps, -1]], "steps"))
    return Panel("Trial", axis_label(goal.label, goal.symbol), series)


def _trade_off(x: Goal, y: Goal, groups: Groups, front: Sequence[Trial]) -> Panel:
    series = [
        Series(label, _column(x, group), _column(y, group), style)  # type: ignore[arg-type]
        for label, group, style in _in_view(groups, x, y)
    ]
    if len(front) > 1 and len(front[0].losses) == 2:
        series.insert(-1, Series("front", _column(x, front), _column(y, front), "line"))
    return Panel(axis_label(x.label, x.symbol), axis_label(y.label, y.symbol), series)


def _in_view(groups: Groups, *goals: Goal) -> Groups:
    """Without the few infeasible trials that lie so far out that they would squeeze the rest together."""
    (label, infeasible, style), *rest = groups
    every = [trial for _, group, _ in groups for trial in group]
    for goal in goals:
        low, high = np.percentile(_column(goal, every), [10, 90])
        reach = 2 * (high - low)
        infeasible = [t for t in infeasible if not reach or low - reach <= t.point.metrics[goal.label] <= high + reach]
    return [entry for entry in ((label, infeasible, style), *rest) if entry[1]]


def _importance(plan: Plan, goal: Goal, solved: Sequence[Trial]) -> Panel | None:
    """By PED-ANOVA, which allows for a sampler's dwelling on the good region."""
    trials = solved[:: -(-len(solved) // _IMPORTANCE_TRIALS)]
    losses = goal.sign * np.array(_column(goal, trials))
    if len(trials) < 5 or not np.ptp(losses):
        return None
    cube, study = UnitCube(plan.space), optuna.create_study()
    for trial, loss in zip(trials, losses.tolist(), strict=True):
        params = cube.params(trial.point.params)
        study.add_trial(create_trial(params=params, distributions=cube.distributions, value=loss))
    evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=max(0.2, 2 / len(trials)))
    shares = optuna.importance.get_param_importances(study, evaluator=evaluator)
    series = Series("", list(shares), [100 * float(share) for share in shares.values()], "bars")
    return Panel("", f"Importance for {goal.label} (%)", [series])
