"""How the leaderboard's time grows with the number of runs.

Whole commands are timed, start-up included.
"""

import os
from collections.abc import Iterator
from functools import partial
from itertools import product
from tempfile import TemporaryDirectory
from unittest.mock import patch

from battbench.results import record_store
from battbench.results.mlflow.client import connect, log
from battbench.results.mlflow.location import Location
from battbench.results.mlflow.tags import tags_of
from benchmarks.speed.common import Ratio, fresh_home, seconds

_RUN = ("run", "--task", "cycle-life", "--dataset", "fleet", "--model", "mean", "--budget", "quick", "--seeds", 2)
_REAL_RUNS = 2


def measure() -> Iterator[Ratio]:
    times_s = []
    with (
        TemporaryDirectory() as home,
        patch.dict(os.environ, BATTBENCH_HOME=home, MLFLOW_TRACKING_URI=""),
        fresh_home(BATTBENCH_HOME=home) as battbench,
    ):
        battbench(*_RUN)
        models = 1
        for wanted_runs in (1000, 10_000):
            wanted_models = wanted_runs // _REAL_RUNS
            _copy_runs(range(models, wanted_models))
            models = wanted_models
            battbench("leaderboard")  # asks MLflow for what the records cannot tell, as the end of a run does
            times_s.append(seconds(partial(battbench, "leaderboard")))
        runs = sum(row["seeds"] for row in battbench("leaderboard"))
        if runs != 10_000:
            raise RuntimeError(f"the leaderboard holds {runs} runs")
    few_s, many_s = times_s
    yield Ratio("10,000 runs over 1,000", many_s / few_s, f"{many_s:.1f} s against {few_s:.1f} s", at_most=12)


def _copy_runs(models: range) -> None:
    """Store and log the real runs again under other models' names, all on one board, without their files."""
    location = Location.current()
    client = connect(location)
    real = [record for record in record_store.stored(print) if record.model == "mean"]
    experiment = client.get_run(real[0].mlflow_run_id).info.experiment_id
    for model, record in product(models, real):
        copy = record.model_copy(update={"id": f"{record.id}{model}", "model": f"model-{model}"})
        run = client.create_run(experiment, tags=tags_of(copy)).info.run_id
        log(client, run, 0, [(name, 0, value) for name, value in copy.metrics.items() if value is not None])
        client.set_terminated(run)
        copy.mlflow_run_id = run
        record_store.save(copy)
        location.give_receipt(copy)
