"""Names for the files that people carry between machines."""

import re

from battbench.tracking.record import Record


def file_stem(record: Record, run_id: str) -> str:
    return re.sub(r"[^\w+-]+", "_", "-".join([record.model, record.task, record.dataset, record.profile, run_id[:8]]))
