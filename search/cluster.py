"""The workers of a Dask cluster."""

import math
import sys
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future
from typing import Any

from intermod import __version__
from intermod.designs.errors import InputError, brief
from intermod.search.workers import Answer, work

CONNECT_SECONDS = 10
RECOUNT_SECONDS = 2


class Cluster:
    """Dask itself sends a dead worker's batches to another."""

    batch_seconds = 0.3

    def __init__(self, address: str, payload: bytes) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("scheduler: this needs Dask; install it with pip install 'intermod[dask]'") from None
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"scheduler: no Dask scheduler answers at {brief(address)}: {error}") from None
        self._address, self._token = address, uuid.uuid4().hex
        self._executor = self._client.get_executor(pure=False)
        # Scattered data would die with its worker. A task's result is made again.
        self._payload = self._client.submit(bytes, payload, pure=False)
        self._count, self._counted = -1, -math.inf

    @property
    def slots(self) -> int:
        if time.monotonic() > self._counted + RECOUNT_SECONDS:
            try:
                count = len(self._client.nthreads())
            except (OSError, RuntimeError, AttributeError):
                raise self._gone() from None
            if not count and self._count:
                print(f"The scheduler at {self._address} has no workers; waiting for one.", file=sys.stderr)
            self._count, self._counted = count, time.monotonic()
        return max(self._count, 1)

    def submit(self, function: Callable[..., Any], items: Sequence[Any]) -> "Future[Answer]":
        if self._client.status != "running":
            raise self._gone()
        return self._executor.submit(_work, __version__, self._token, self._payload, _Batch(function, items))

    def result(self, future: "Future[Answer]") -> Answer:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            raise InputError("scheduler: every worker that was given one batch died; memory may have run out") from None
        except ImportError as error:
            raise InputError(f"scheduler: the cluster needs Intermod {__version__} installed: {error}") from None
        except (CancelledError, OSError):
            raise self._gone() from None

    def _gone(self) -> InputError:
        return InputError(f"scheduler: the connection to {self._address} was lost")

    def close(self) -> None:
        self._client.close()


class _Batch:
    """Keeps Dask from searching every item for futures."""

    def __init__(self, function: Callable[..., Any], items: Sequence[Any]) -> None:
        self.function, self.items = function, items


def _work(version: str, token: str, payload: bytes, batch: _Batch) -> Answer:
    if version != __version__:
        raise ImportError(f"a worker has {__version__}")
    return work(token, payload, batch.function, batch.items)
