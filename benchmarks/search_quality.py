"""Whether searches of the Gilbert cell find the best design, and beat chance, whatever the seed."""

import numpy as np
from numpy.typing import NDArray

import intermod

SEEDS = range(10)
CLOSE_DB = 0.2
BARE = {"samples": 0, "verify": False, "winners": 1}
REFERENCE = np.array([6.0, -10.0, -0.4])
"""The worst gain, IIP3 and negated DC power that count towards a hypervolume."""
THESIS_DENSITY = 0.12


def linearity(**settings: object) -> intermod.Point:
    (best,) = intermod.run("gilbert", search={"name": "linearity", **BARE, **settings}).best or ()
    return best


def hypervolume(gains: NDArray[np.float64]) -> float:
    """Of the union of the boxes between the origin and each row, in three dimensions."""
    rows = gains[(gains > 0).all(axis=1)]
    rows, volume = rows[np.argsort(-rows[:, 2])], 0.0
    for count, thickness in enumerate(-np.diff(rows[:, 2], append=0), 1):
        layer = rows[:count][np.argsort(-rows[:count, 0])]
        volume += thickness * float(-np.diff(layer[:, 0], append=0) @ np.maximum.accumulate(layer[:, 1]))
    return volume


def trade_off(**settings: object) -> float:
    result = intermod.run("gilbert", search={"name": "gain_imd", "trials": 200, **BARE, **settings})
    columns = [result.column("conversion_gain_db"), result.column("iip3_dbm"), -result.column("dc_power_w")]
    return hypervolume(np.transpose(columns) - REFERENCE)


def one_objective() -> None:
    found = [linearity(seed=seed, trials=500) for seed in SEEDS]
    levels = np.array([point.metrics["iip3_dbm"] for point in found])
    print(f"IIP3 in 500 evaluations, by seed: {np.round(levels, 2).tolist()} dBm", flush=True)
    longer = linearity(seed=100, trials=2000, sampler="nsga2")
    best = max([*found, longer], key=lambda point: point.metrics["iip3_dbm"])
    close = int((levels >= best.metrics["iip3_dbm"] - CLOSE_DB).sum())
    print(f"2000 evaluations by NSGA-II and the polish: {longer.metrics['iip3_dbm']:.2f} dBm")
    print(f"{close} of {len(levels)} seeds end within {CLOSE_DB} dB of the best (target 9: {verdict(close >= 9)})")
    density = 1e-3 * float(best.params["current"]) / float(best.params["pair_width"])
    print(f"the best has {density:.3f} mA/um in the lower pair; the thesis's rule is {THESIS_DENSITY}", flush=True)


def several_objectives() -> None:
    ratios = np.array([trade_off(seed=seed) / trade_off(seed=seed, sampler="random") for seed in SEEDS])
    wins = int((ratios > 1).sum())
    print(f"hypervolume over that of random search at 200 trials, by seed: {np.round(ratios, 2).tolist()}")
    print(f"the default sampler wins for {wins} of {len(ratios)} seeds (target 9: {verdict(wins >= 9)})")


def verdict(is_met: bool) -> str:
    return "met" if is_met else "MISSED"


def main() -> None:
    one_objective()
    several_objectives()
