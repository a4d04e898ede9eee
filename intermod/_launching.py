"""What Hydra's launchers need to run jobs in other processes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from intermod.designs.errors import InputError


@contextmanager
def launching() -> Iterator[None]:
    """Lets a new process import Intermod from a checkout, and words a launcher's own failure briefly."""
    package, before = Path(__file__).resolve().parent, os.environ.get("PYTHONPATH")
    if not (package / "designs").is_dir():
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, (before, str(package.parent))))
    try:
        yield
    except Exception as error:
        if type(error).__module__.partition(".")[0] not in ("submitit", "joblib"):
            raise
        lines = [line.strip() for line in str(error).splitlines() if line.strip(" -")]
        told = lines if len(lines) <= 5 else [lines[0], "...", *lines[-4:]]
        raise InputError(f"the launcher lost a job: {' '.join(told)}") from None
    finally:
        os.environ.pop("PYTHONPATH", None)
        if before is not None:
            os.environ["PYTHONPATH"] = before
