"""Studies on the simulated cell."""

from battbench import Policy, Task, hookimpl
from battbench_lifecycle import charging


@hookimpl
def battbench_tasks() -> list[Task]:
    return [charging.TASK]


@hookimpl
def battbench_policies() -> list[Policy]:
    return charging.POLICIES
