"""Places where runs are carried out. A pool offers slots, and a slot takes one order at a time."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Protocol

from battbench.home import cache
from battbench.provenance import machine
from battbench.runs.isolation import ForkServer

if TYPE_CHECKING:
    from battbench.runs.order import Order, Outcome


class SlotLost(Exception):
    """The slot went away before it finished. The order can go to another."""


class Slot(Protocol):
    machine: dict[str, Any]

    @property
    def sharers(self) -> int:
        """How many slots its machine has."""

    def offers(self, device: str) -> bool: ...

    def carry_out(self, order: "Order") -> "list[Outcome]": ...


class Pool(Protocol):
    def slots(self) -> Sequence[Slot]:
        """Those that are alive now; never none."""

    def prepare(self, modules: Iterable[str], runs: int) -> None:
        """Begin importing what the runs need."""

    def close(self) -> None: ...


class LocalPool:
    def __init__(self, jobs: int) -> None:
        self.server = ForkServer()
        self.all = [_LocalSlot(self) for _ in range(jobs)]

    def slots(self) -> Sequence[Slot]:
        return self.all

    def prepare(self, modules: Iterable[str], runs: int) -> None:
        del self.all[runs:]  # a lone run need not share
        self.server.preload(modules)

    def close(self) -> None:
        self.server.close()


class _LocalSlot:
    def __init__(self, pool: LocalPool) -> None:
        self._pool, self.machine = pool, machine()

    @property
    def sharers(self) -> int:
        return len(self._pool.all)

    def offers(self, device: str) -> bool:
        return True  # the profile itself says whether this machine has the device

    def carry_out(self, order: "Order") -> "list[Outcome]":
        from battbench.runs.folds import carry_out

        return carry_out(order, self._pool.server, cache())
