"""The time and memory of whole searches of the Gilbert cell, as the command line runs them."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from benchmarks.search_quality import verdict

RUN = Path(__file__).parent.parent / "run.py"
TARGET_SECONDS = 30
FLAT = 1.5
"""The growth of peak memory, from 1,000 to 10,000 trials, that still counts as flat."""


@dataclass
class Cost:
    seconds: float
    processor_seconds: float
    """Of the command and of every process that it starts."""
    megabytes: float
    """The peak of its largest process."""


def cost_of(*keys: str, one_core: bool = False) -> Cost:
    def confine() -> None:
        if one_core and hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

    environment = {name: value for name, value in os.environ.items() if name != "MLFLOW_TRACKING_URI"}
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as told:
        start = time.perf_counter()
        command = [sys.executable, str(RUN), *keys]
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=told, stderr=told, preexec_fn=confine)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            told.seek(0)
            raise RuntimeError(told.read().decode()[-2000:])
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Cost(seconds, usage.ru_utime + usage.ru_stime, megabytes)


def speed() -> None:
    whole = cost_of("-m", "design=gilbert", "search=gain_imd", "search.trials=1000", one_core=True)
    print(
        f"1000 trials on one core, with the winners' checks, plots and tracking: {whole.seconds:.1f} s, "
        f"{whole.processor_seconds:.1f} s of processor time "
        f"(target {TARGET_SECONDS}: {verdict(whole.processor_seconds <= TARGET_SECONDS)})",
        flush=True,
    )


def memory() -> None:
    # Without tracking, since MLflow's own process would be the largest.
    keys = ("design=gilbert", "search=gain_imd", "search.samples=0", "tracking=none")
    few, many = (cost_of(*keys, f"search.trials={count}") for count in (1000, 10_000))
    growth = many.megabytes / few.megabytes
    print(
        f"1000 and 10,000 trials: {few.megabytes:.0f} and {many.megabytes:.0f} MB "
        f"({growth:.2f} times; at most {FLAT}: {verdict(growth <= FLAT)}), "
        f"{few.processor_seconds:.0f} and {many.processor_seconds:.0f} s of processor time"
    )


def main() -> None:
    speed()
    memory()
