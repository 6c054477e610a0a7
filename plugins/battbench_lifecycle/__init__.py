"""Studies on the simulated cell."""

from battbench import Policy, hookimpl


@hookimpl
def battbench_policies() -> list[Policy]:
    return []
