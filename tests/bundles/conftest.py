from dataclasses import dataclass
from pathlib import Path

import pytest

from battbench.bundles.archive import Bundle
from battbench.bundles.exporting import Export
from battbench.progress import Progress
from battbench.registry import Registry
from battbench.runs import fitting, meters
from battbench.runs.folds import carry_out
from battbench.runs.isolation import ForkServer, Limits
from battbench.runs.lineup import check_suite
from battbench.runs.order import make_order
from battbench.runs.plan import plan_runs
from battbench.runs.scoring import score_outcome
from battbench.runs.suite import parse_suite
from battbench.tracking import disk
from support import PLUGINS, ROOT

LIMITS = Limits(300, 2000)


@dataclass
class Bench:
    """Runs and exports on the toy cells, by real workers but without the command line."""

    server: ForkServer
    registry: Registry
    home: Path

    def run(self, task, model, split="kfold-2", **suite):
        board = {"task": task, "dataset": "toy", "split": split, "models": [model]}
        parsed = parse_suite({"boards": [board], "budget": "quick", **suite}, "test")
        lineups = check_suite(self.registry, parsed, add_baselines=False)
        run = plan_runs(self.registry, parsed, lineups, Progress())[-1]
        self.server.preload(run.imports)
        record, parts = score_outcome(run, carry_out(make_order(run, LIMITS, 1), self.server, self.home)[0], False)
        assert record.status == "ok", record.reason
        disk.save(record, parts)
        return record

    def export(self, record, profile="edge", without=(), test_data=True):
        planned = Export.plan(record, self.registry, Progress(), profile, without)
        self.server.preload(planned.run.imports)
        planned.write(planned.path(self.home), self.server, LIMITS, Progress(), test_data)
        return Bundle(planned.path(self.home))


@pytest.fixture(scope="session")
def bundle_server():
    server = ForkServer()
    server.preload(["battbench.bundles.exporting"])
    yield server
    server.close()


@pytest.fixture(autouse=True)
def brief_measuring(monkeypatch):
    for module in (fitting.__name__, "battbench.bundles.measuring"):
        monkeypatch.setattr(f"{module}.schedule_for", lambda _: meters.Schedule(1, 0.01, 0.0, 0.0))


@pytest.fixture
def bench(bundle_server, home):
    return Bench(bundle_server, Registry.discover([PLUGINS / "toys.py", PLUGINS / "exportable.py"]), home)


@pytest.fixture
def sample():
    """A bundle of format 1, from simulated cells."""
    return ROOT / "tests/formats/1/bundles/sample.battbench"
