"""What a second worker gains on a suite whose time goes into fitting.

The whole command is timed, so start-up and the measuring, which is always serial, count. Dask's workers start cold and
share the cores with their scheduler, so they gain less on a short suite. On one machine, use ``--jobs``.
"""

from collections.abc import Iterator
from functools import partial

from benchmarks.speed.common import KNOWN_MODELS, Ratio, fresh_home, seconds

_BOARD = ("run", "--task", "cycle-life", "--dataset", "fleet", "--split", "kfold-2", "--budget", "quick")
_DASK_FITTING_S = 300
_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}


def measure() -> Iterator[Ratio]:
    from distributed import LocalCluster

    with fresh_home() as battbench:
        options = ("--plugin", KNOWN_MODELS, "--model", "fitting", "--force")
        run = partial(battbench, *_BOARD, *options)
        run("--set", "model.for_s=0")  # makes the cells and the database
        suite = partial(run, "--set", "model.for_s=8", "--seeds", 4)
        one_s = seconds(suite)
        two_s = seconds(partial(suite, "--jobs", 2))
        yield Ratio("--jobs 2 over one worker", one_s / two_s, f"{two_s:.0f} s against {one_s:.0f} s", at_least=1.6)
        on_dask_s = []
        suite = partial(run, "--set", f"model.for_s={_DASK_FITTING_S / 8}", "--seeds", 4)
        for workers in (1, 2):
            with LocalCluster(n_workers=workers, threads_per_worker=1, **_LOOPBACK) as cluster:
                on_dask_s.append(seconds(partial(suite, "--scheduler", cluster.scheduler_address)))
        alone_s, pair_s = on_dask_s
        detail = f"{pair_s:.0f} s against {alone_s:.0f} s, on {_DASK_FITTING_S} s of fitting"
        yield Ratio("two Dask workers over one", alone_s / pair_s, detail, at_least=1.6)
