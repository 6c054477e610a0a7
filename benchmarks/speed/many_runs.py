"""How the leaderboard's time grows with the number of runs in MLflow."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.speed.common import Ratio, fresh_home, seconds

_RUN = ("run", "--task", "cycle-life", "--dataset", "fleet", "--model", "mean", "--budget", "quick", "--seeds", 2)
_REAL_RUNS = 2


def measure() -> Iterator[Ratio]:
    times_s = []
    with TemporaryDirectory() as folder:
        database = Path(folder, "mlflow.db")
        with fresh_home(MLFLOW_TRACKING_URI=f"sqlite:///{database}") as battbench:
            battbench(*_RUN)
            for models in (range(1, 1000 // _REAL_RUNS), range(1000 // _REAL_RUNS, 10_000 // _REAL_RUNS)):
                _copy_runs(database, models)
                times_s.append(seconds(partial(battbench, "leaderboard")))
            if (runs := sum(row["seeds"] for row in battbench("leaderboard"))) != 10_000:
                raise RuntimeError(f"the leaderboard holds {runs} runs")
    few_s, many_s = times_s
    yield Ratio("10,000 runs over 1,000", many_s / few_s, f"{many_s:.1f} s against {few_s:.1f} s", at_most=12)


def _copy_runs(database: Path, models: range) -> None:
    """Copy the real runs under other models' names, all on one board. Logging so many would take ten minutes."""
    with closing(sqlite3.connect(database)) as sql, sql:
        records = "SELECT run_uuid FROM tags WHERE key = 'battbench.id' AND run_uuid NOT LIKE '%-%'"
        for table in ("runs", "tags", "params", "latest_metrics"):
            real = sql.execute(f"SELECT * FROM {table} WHERE run_uuid IN ({records})")
            names = [column[0] for column in real.description]
            rows = [dict(zip(names, values, strict=True)) for values in real]
            copies = (
                row
                | {"run_uuid": f"{row['run_uuid'][:20]}-{model}"}
                | ({"value": f"model-{model}"} if row.get("key") == "battbench.model" else {})
                for model in models
                for row in rows
            )
            sql.executemany(f"INSERT INTO {table} VALUES ({', '.join(f':{name}' for name in names)})", copies)
