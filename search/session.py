"""How a run is carried out, as opposed to what it computes."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path


@contextmanager
def silent(description: str, total: int) -> Iterator[Callable[..., None]]:
    yield lambda count=1, note="": None


@dataclass(frozen=True)
class Session:
    folder: Path | None = None
    """Where the results will go, if anywhere."""
    workers: int = 1
    progress: Callable[[str, int], AbstractContextManager[Callable[..., None]]] = silent
    """`with progress(description, total) as advance`, then `advance(count, note)`."""
    scheduler: str | None = None
    """A Dask scheduler's address, whose workers take the place of local ones."""
