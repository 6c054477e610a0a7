"""Fitting a run's first fold again, and examining the model in its worker."""

from dataclasses import replace
from functools import partial

import pandas as pd

from battbench.explaining.examine import Findings, examine
from battbench.explaining.explanation import Explanation
from battbench.progress import Progress
from battbench.runs.fitting import shuffled
from battbench.runs.isolation import ForkServer, Limits
from battbench.runs.order import make_order
from battbench.runs.plan import Run
from battbench.runs.refitting import answers_as_before, folds_as_run, refitting
from battbench.tracking.record import Record

WORKER_IMPORTS = ("battbench.explaining.examine", "battbench.explaining.shapley")


def refit(
    record: Record, run: Run, server: ForkServer, limits: Limits, samples: int, seconds: float, progress: Progress
) -> Explanation:
    """With the cells that the run's filter kept and the parameters that its tuning chose."""
    order = make_order(replace(run, search=None), limits, sharers=1)
    index, fold, part = next(folds_as_run(record, order))
    afterwards = partial(examine, samples=samples, seconds=seconds)
    with refitting(order, server, progress, f"Run {record.id} cannot be explained.", seconds) as fitter:
        result, _, side = fitter.fit(part, fold, False, afterwards=afterwards)
    findings: Findings = result.findings
    which = pd.DataFrame({"cell": side.cell, "cycle": side.labels["cycle"]}).iloc[shuffled(order, len(side.cell))]
    reproduced = answers_as_before(record, index, result.predictions)
    return Explanation(record, index, list(part.view.columns), which, findings, reproduced)
