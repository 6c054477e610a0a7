"""SpikeSOH, its twins and its rivals."""

from battbench import Estimator, hookimpl


@hookimpl
def battbench_estimators() -> list[Estimator]:
    return []
