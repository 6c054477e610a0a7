"""Slots on a Dask cluster: one for each worker. Workers are sent what they lack and need no shared disk.

A worker whose battbench, libraries or plugins differ stops the command before it is given a run. Each record names the
machine that measured it, and a finished run is reused if any current worker is such a machine. A filter is fitted once
on each worker that needs it. With no worker left, the command waits ten minutes for one.
"""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from time import monotonic, sleep
from typing import TYPE_CHECKING, Any

from battbench.core.console.progress import Progress
from battbench.core.errors import BattbenchError, InputError, one_line
from battbench.core.plugins.extras import missing_requirement
from battbench.core.specs import Description
from battbench.runs.backends import dask_worker
from battbench.runs.backends.local import Slot, SlotLost

if TYPE_CHECKING:
    from battbench.runs.execution.run_spec import Outcome, RunSpec

_CONNECT_S = 10
_WAIT_FOR_WORKERS_S = 600
_POLL_S = 1.0


class ClusterPool:
    def __init__(self, address: str, progress: Progress) -> None:
        missing = missing_requirement(Description("--scheduler", extra="cluster"))
        if missing:
            raise InputError(missing)
        from distributed import Client

        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self._address = address
        self._progress = progress
        self._slots: dict[str, _WorkerSlot] = {}
        self._looked = -_POLL_S
        try:
            self.client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({one_line(error, 100)}). Start one, or check the address."
            ) from error

    def slots(self) -> Sequence[Slot]:
        if monotonic() - self._looked >= _POLL_S:
            self._look()
        if not self._slots:
            deadline = monotonic() + _WAIT_FOR_WORKERS_S
            with self._progress.doing(f"Waiting for a worker to join {self._address}"):
                while not self._look():
                    if monotonic() > deadline:
                        raise BattbenchError(f"No worker has joined {self._address}. Start one, and run this again.")
                    sleep(_POLL_S)
        return list(self._slots.values())

    def prepare(self, modules: Iterable[str], runs: int) -> None:
        pass  # a worker imports with its first run, and keeps its server for later commands

    def close(self) -> None:
        self.client.close()

    def workers(self) -> dict[str, Any]:
        try:
            return dict(self.client.sync(self.client.scheduler.identity, n_workers=-1)["workers"])
        except (OSError, AttributeError, RuntimeError) as error:
            raise BattbenchError(
                f"The scheduler at {self._address} has gone. Start it again, and the same command goes on from here."
            ) from error

    def _look(self) -> bool:
        workers = self.workers()
        known = self._slots
        on_host = Counter(worker["host"] for worker in workers.values())
        self._slots = {}
        for address, worker in workers.items():
            try:
                slot = known.get(address) or _WorkerSlot(self, address, worker["resources"].get("GPU", 0) > 0)
            except OSError:  # it is leaving
                continue
            slot.sharers = on_host[worker["host"]]
            self._slots[address] = slot
        self._looked = monotonic()
        return bool(self._slots)


class _WorkerSlot:
    def __init__(self, pool: ClusterPool, address: str, has_gpu: bool) -> None:
        self._pool = pool
        self._address = address
        self._has_gpu = has_gpu
        self.sharers = 1
        try:
            self.machine: dict[str, Any] = pool.client.run(dask_worker.describe, workers=[address])[address]
        except ImportError as error:
            raise InputError(f"Worker {address} lacks battbench. Install the same version on every worker.") from error

    def offers(self, device: str) -> bool:
        return device == "cpu" or self._has_gpu

    def execute(self, run_spec: "RunSpec") -> "list[Outcome]":
        difference = self._call(dask_worker.compare, dask_worker.expectations(run_spec))
        if difference:
            raise InputError(f"Worker {self._address} {difference}. Install the same versions as on this machine.")
        parcels = dask_worker.parcels(run_spec)
        for name in self._call(dask_worker.lacking, list(parcels)):
            self._call(dask_worker.receive, name, {path: file.read_bytes() for path, file in parcels[name].items()})
        return self._call(dask_worker.execute, run_spec)

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        from distributed import KilledWorker

        lost = SlotLost(f"Worker {self._address} has gone.")
        future = self._pool.client.submit(function, *arguments, workers=[self._address], pure=False)
        try:
            while True:
                try:
                    return future.result(_POLL_S)
                except TimeoutError:
                    # Dask would wait for ever for a worker of this address.
                    if self._address not in self._pool.workers():
                        raise lost from None
        except KilledWorker:
            raise lost from None
        finally:
            future.release()
