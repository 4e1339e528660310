"""Tasks on a Dask cluster. Inputs and results travel in messages, never in files."""

import pkgutil
import time
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from emdesign.errors import InputError, SolverError
from emdesign.parallel.task import Outcomes, R, T, attempt
from emdesign.version import VERSION

CONNECT_SECONDS = 5.0
FIRST_WORKER_SECONDS = 10.0
LAST_WORKER_SECONDS = 300.0  # a batch queue may take a while to replace its workers
_POLL_SECONDS = 0.5


class ClusterPool:
    """A connection to a running scheduler. It listens on no port."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._client = _connect(address)
        self._threads, self._counted_at = 0, 0.0
        self._known_workers: set[str] = set()

    def run(self, function: Callable[[T], R], items: Iterable[T]) -> Outcomes[R]:
        tasks = enumerate(items)
        pending: dict[Any, int] = {}
        finished: SimpleQueue[Any] = SimpleQueue()
        while True:
            for index, item in islice(tasks, max(0, 3 * self.capacity() - len(pending))):
                # Wrapped, so that Dask does not search the item for keys and calls.
                future = self._client.submit(_Call(function, item), pure=False)
                pending[future] = index
                future.add_done_callback(finished.put)
            if not pending:
                return
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
            yield pending.pop(future), self._outcome(future)

    def close(self) -> None:
        self._client.close()

    def capacity(self) -> int:
        """Follows a cluster that grows and shrinks, and gives up on one that stays empty."""
        if time.monotonic() - self._counted_at < _POLL_SECONDS:
            return self._threads
        patience = LAST_WORKER_SECONDS if self._threads else FIRST_WORKER_SECONDS
        deadline = time.monotonic() + patience
        while not (threads := self._ask_threads()):
            if time.monotonic() > deadline:
                raise SolverError(
                    f"the Dask scheduler at {self._address} has had no workers for {patience:g} s. "
                    f"Start one with `dask worker {self._address}`."
                )
            time.sleep(_POLL_SECONDS / 5)
        self._threads, self._counted_at = threads, time.monotonic()
        return threads

    def _ask_threads(self) -> int:
        if self._client.status != "running":
            raise self._lost()
        try:
            threads = self._client.nthreads()
            self._check_installed(threads.keys() - self._known_workers)
        except (OSError, CancelledError) as error:
            raise self._lost() from error
        self._known_workers = set(threads)
        return int(sum(threads.values()))

    def _check_installed(self, workers: set[str]) -> None:
        """Ask first, because a worker that cannot import a task shuts down."""
        if not workers:
            return
        answers = self._client.run(
            pkgutil.resolve_name, "emdesign.version:VERSION", workers=[*workers], on_error="return"
        )
        for worker, answer in answers.items():
            if isinstance(answer, ImportError):
                raise self._unfit(f"the worker {worker} has no emdesign")

    def _outcome(self, future: Any) -> Any:
        """Tasks return their own exceptions, so anything raised here is the cluster's."""
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            return SolverError("every Dask worker that took it died. Give the workers more memory.")
        except (OSError, CancelledError) as error:
            raise self._lost() from error
        except Exception as error:
            raise self._unfit(str(error.__cause__ or error).partition("\n")[0]) from error

    def _unfit(self, reason: str) -> SolverError:
        return SolverError(
            f"the Dask cluster at {self._address} cannot run our tasks: {reason}. "
            f"Install emdesign {VERSION} for its scheduler and for every worker."
        )

    def _lost(self) -> SolverError:
        return SolverError(
            f"lost the Dask scheduler at {self._address}. Start it, and run the command again."
        )


class _Call:
    """A task that runs only under the version that sent it: its result may be cached."""

    __name__ = "emdesign"

    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self.function, self.item, self.version = function, item, VERSION

    def __call__(self) -> Any:
        if self.version != VERSION:
            raise SolverError(f"a worker has emdesign {VERSION}")
        return attempt(self.function, self.item)


def _connect(address: str) -> Any:
    host, _, port = address.rpartition(":")
    if not (host and port.isdecimal() and len(port) <= 5 and 0 < int(port) < 2**16):
        raise InputError(f"'{address}' is not a scheduler's address, such as tcp://127.0.0.1:8786.")
    try:
        from distributed import Client
    except ImportError:
        raise SolverError(
            "--scheduler needs Dask, which is not installed. Run `pip install distributed`."
        ) from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"'{address}' is not a scheduler's address: {error}") from None
    except (OSError, RuntimeError) as error:
        raise SolverError(
            f"no Dask scheduler answered at {address} within {CONNECT_SECONDS:g} s. "
            "Check the address, or start one with `dask scheduler --host 127.0.0.1`."
        ) from error
