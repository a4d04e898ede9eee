"""Timing, and the line that every comparison prints."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path

CIRCUITS = Path(__file__).parent.parent / "tests" / "circuits"


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time of several runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def in_turn(runs: Mapping[str, Callable[[], float]], rounds: int = 9) -> dict[str, float]:
    """The least of the times that each returns. They take turns, so that all meet the same load on the machine."""
    times = [{name: run() for name, run in runs.items()} for _ in range(rounds)]
    return {name: min(found[name] for found in times) for name in runs}


def compare(work: str, ours: float, peer: str, theirs: float, target: float, remark: str = "") -> None:
    """`target` is how many times as fast as the peer we mean to be."""
    ratio = theirs / ours
    verdict = f"{ratio:.3g} times as fast (target {target:.3g}: {'met' if ratio >= target else 'MISSED'})"
    print(f"{work}: {1e3 * ours:.3g} ms; {peer} {1e3 * theirs:.4g} ms; {verdict}" + (f"; {remark}" if remark else ""))
