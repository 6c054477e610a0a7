"""A bundle on a device: each fold's graph answers its held-out samples, and the first is timed.

A detector's threshold belongs to its model, so it comes from the training scores in the bundle. The record has no
``pooled_`` scores. Its ``provenance.bundle`` names the exported run and the machine that fitted it, and has the largest
difference from that machine's answers.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from time import monotonic

import numpy as np
import pandas as pd

from battbench.core.console.progress import Progress
from battbench.core.errors import InputError, one_line
from battbench.core.plugins.registry import Registry
from battbench.core.specs import resolve
from battbench.deploy.bundle.archive import Bundle
from battbench.deploy.bundle.device import NoMeter, blank_record, energy_meter
from battbench.deploy.bundle.graph import Graph, check_runtime, footprint_mb
from battbench.deploy.bundle.inputs import Packed
from battbench.deploy.bundle.manifest import FoldFit
from battbench.protocol.metrics import Predictions, Scorer
from battbench.protocol.targets import KINDS
from battbench.results.record import Record
from battbench.runs.execution.adapters import BATCH, answer_all
from battbench.runs.measurement.affinity import pinned_to, thread_limit
from battbench.runs.measurement.energy import country
from battbench.runs.measurement.inference import measure_inference, schedule_for
from battbench.runs.measurement.machine_lock import MachineLock
from battbench.runs.scoring import add_scores, compare_with_native, decoder_of

_SINGLE_SAMPLES = 32  # as in a worker


def measure(bundle: Bundle, registry: Callable[[], Registry], progress: Progress) -> tuple[Record, Predictions | None]:
    """Score and time a bundle, and return its record and predictions.

    A graph that cannot run here gives a failed record. The registry is opened only for a task's own scorer.
    """
    if not bundle.manifest.folds:
        raise InputError(f"{bundle.path} has no test data to measure on. Export it again without --no-test-data.")
    check_runtime()
    exported = _exported_predictions(bundle)
    score = _scorer(bundle, registry, exported)
    decode = decoder_of(registry().tasks[bundle.manifest.run.task]) if bundle.manifest.own_scorer else None
    record = blank_record(bundle)
    start = monotonic()
    try:
        with MachineLock(alone=True, progress=progress):
            folds = progress.track(bundle.manifest.folds, "Answering the held-out samples", len(bundle.manifest.folds))
            predictions = _with_answers(exported, bundle, [_answers(bundle, fold) for fold in folds])
            add_scores(record, score, predictions, decode=decode)
            _add_costs(record, bundle, progress)
    except InputError:
        raise
    except Exception as error:
        out_of_memory = isinstance(error, MemoryError) or "allocate" in str(error) or "bad_alloc" in str(error)
        remedy = "Make the model smaller." if out_of_memory else "Install the onnxruntime that exported it."
        record.status = "out-of-memory" if out_of_memory else "failed"
        record.metrics = {}
        record.cells = {}
        record.reason = f"The graph cannot run on this machine ({one_line(error)}). {remedy}"
        return record, None
    compare_with_native(record, score, predictions, _joined(bundle, "native"))
    difference = KINDS[record.target].largest_difference(exported.y_pred, predictions.y_pred)
    record.provenance["bundle"]["largest_row_difference"] = difference
    record.provenance["duration_s"] = round(monotonic() - start, 3)
    return record, predictions


def _with_answers(exported: Predictions, bundle: Bundle, answers: list[np.ndarray]) -> Predictions:
    calibrations = (bundle.calibration(fold.folder) for fold in bundle.manifest.folds)
    ranges = [
        calibration.around(values) for calibration, values in zip(calibrations, answers, strict=True) if calibration
    ]
    low, high = np.concatenate(ranges, axis=1) if ranges else (None, None)
    return replace(exported, y_pred=np.concatenate(answers), y_low=low, y_high=high)


def _joined(bundle: Bundle, name: str) -> np.ndarray:
    return np.concatenate([bundle.array(fold.folder, name) for fold in bundle.manifest.folds])


def _exported_predictions(bundle: Bundle) -> Predictions:
    folds = bundle.manifest.folds
    names = bundle.names(folds[0].folder)
    return Predictions(
        y_true=_joined(bundle, "y"),
        y_pred=_joined(bundle, "answers"),
        cell=_joined(bundle, "cell"),
        cycle=_joined(bundle, "cycle"),
        fold=np.concatenate([np.full_like(bundle.array(fold.folder, "cycle"), fold.number, int) for fold in folds]),
        info={name.removeprefix("info."): _joined(bundle, name) for name in names if name.startswith("info.")},
        training_scores={
            fold.number: bundle.array(fold.folder, "training_scores") for fold in folds if "training_scores" in names
        },
    )


def _scorer(bundle: Bundle, registry: Callable[[], Registry], exported: Predictions) -> Scorer:
    """Return this installation's scorer, which must repeat the exporter's score. A bundle names no code to run."""
    manifest = bundle.manifest
    run = bundle.manifest.run
    score = KINDS[run.target].scorer
    if manifest.own_scorer:
        tasks = registry().tasks
        if run.task not in tasks:
            raise InputError(f"Task {run.task} scores {bundle.path}, and is not installed. Give its file to --plugin.")
        try:
            score = resolve(tasks[run.task].score or score)
        except ImportError as error:
            raise InputError(f"Task {run.task} needs {error.name} to score. Install it.") from error
    with np.errstate(all="ignore"):
        headline = score(exported).get(run.headline, math.nan)
    if manifest.headline is None or not math.isclose(headline, manifest.headline, rel_tol=1e-6, abs_tol=1e-12):
        raise InputError(
            f"Task {run.task} is scored otherwise here than where {bundle.path} was made. "
            f"Install battbench {run.provenance['versions']['battbench']} with the same plugins, or export it again."
        )
    return score


def _inputs(bundle: Bundle, fold: FoldFit) -> Packed:
    return Packed(bundle.array(fold.folder, "values"), bundle.array(fold.folder, "rows"))


def _answers(bundle: Bundle, fold: FoldFit) -> np.ndarray:
    manifest = bundle.manifest
    graph = Graph(bundle.graph(fold.folder), manifest.threads)
    return answer_all(graph, _inputs(bundle, fold), manifest.answer_shape, manifest.run.provenance["target"])


def _add_costs(record: Record, bundle: Bundle, progress: Progress) -> None:
    """Add the costs of the first fold's model, on the samples that a worker times it on."""
    manifest = bundle.manifest
    fold = bundle.manifest.folds[0]
    content = bundle.graph(fold.folder)
    inputs = _inputs(bundle, fold)
    meter = energy_meter(progress)
    samples = inputs[np.random.default_rng(record.seed).permutation(len(inputs))[:BATCH]]
    as_view = pd.DataFrame if record.provenance["view"] == "features" else np.array
    batch = as_view(samples)
    singles = [as_view(sample[None]) for sample in samples[:_SINGLE_SAMPLES]]
    graph = Graph(content, manifest.threads)
    threads = manifest.threads
    with progress.doing("Timing"), thread_limit(threads), pinned_to(threads if manifest.pinned else None):
        record.metrics |= measure_inference(graph, singles, batch, schedule_for(record.budget), meter)
    record.metrics |= {"model_bytes": len(content), "inference_memory_mb": footprint_mb(content, samples[:1])}
    here = record.provenance["machine"]
    name = here.get("board") or f"emulated on {here['processor']}"
    record.provenance["device"] = {"name": name, "runtime": graph.runtime, "threads": threads}
    if not isinstance(meter, NoMeter):
        record.energy_method = meter.method
        record.provenance |= {"energy_source": meter.source, "country": country()}
