"""A board's folds without their test labels, and the scoring of what comes back."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from battbench.core.console.progress import Progress
from battbench.core.digests import digest
from battbench.core.errors import InputError, ModelFault, Unsupported, abridge, count_of, one_line, unknown
from battbench.core.plugins.registry import Registry
from battbench.core.specs import VIEWS, Split
from battbench.core.version import __version__
from battbench.protocol.prepared import CELL_VIEW, SplitData, load_labels, load_split, take
from battbench.protocol.targets import KINDS
from battbench.report.renderers.mlflow_summaries import refresh_after
from battbench.report.renderers.notebook import ShownRecord
from battbench.results import record_store
from battbench.results.mlflow.tracker import Tracker
from battbench.results.record import SELF_REPORTED, Record
from battbench.runs.execution.adapters import checked
from battbench.runs.execution.fitting import Answers, FoldAnswers, shuffled
from battbench.runs.planning.board import build_board
from battbench.runs.planning.board_request import BoardRequest
from battbench.runs.planning.suite import parse_suite
from battbench.runs.runner import send_unsent
from battbench.runs.scoring import add_scores, predictions_csv, scorer_of
from battbench.tools.submission.predictions import in_sample_order

_LONGEST_NAME = 80


@dataclass(frozen=True, eq=False)
class FoldData:
    """One fold of a board, exactly as ``run`` hands it to a model. It holds no test label.

    Examples
    --------
    >>> import battbench
    >>> fold = next(battbench.load_board("cycle-life", "fleet", quiet=True).folds())
    >>> len(fold.X_train) == len(fold.y_train) == len(fold.groups_train)
    True
    """

    number: int
    """The fold's position, from 0."""
    X_train: Any
    """The training inputs, in the view that was asked for."""
    y_train: np.ndarray | None
    """Their labels; None for an anomaly task, which trains without any."""
    groups_train: np.ndarray
    """For each training sample, its cell's id or its group's name. Keep a group on one side of any validation."""
    X_test: Any
    """The test inputs, shuffled. Predict them in this order."""
    columns: list[str]
    """The names along the last axis of the inputs."""
    auxiliary_train: Mapping[str, np.ndarray]
    """Other labels of the training samples, where the task has any."""
    source_train: np.ndarray | None = None
    """On a board with a source: whether each training sample is of it, and not of the data set that is tested."""


class LoadedBoard:
    """A board on which you train and predict yourself. ``load_board`` makes it.

    Examples
    --------
    >>> import battbench
    >>> board = battbench.load_board("cycle-life", "fleet", quiet=True)
    >>> board.name, board.views
    ('cycle-life on fleet, kfold', ['history', 'curves', 'features', 'cell'])
    """

    def __init__(self, registry: Registry, spec: Mapping[str, Any], progress: Progress) -> None:
        custom = spec.get("split") if isinstance(spec.get("split"), Split) else None
        self.spec = {name: value for name, value in spec.items() if value is not None and value is not custom}
        request = BoardRequest.check(registry, parse_suite({"boards": [self.spec]}, "Options").boards[0], custom)
        if KINDS[request.task.target].played:
            raise InputError(
                f"{request.task.name} plays a policy, and so has no samples to predict. Use battbench run."
            )
        self._board = build_board(registry, request, progress)
        self._progress = progress
        reason = self._board.why_unusable()
        if reason:
            raise InputError(f"{reason}. Choose other cells or another split.")
        self.id = self._board.id
        self.revision = self._board.samples_digest
        self.name = f"{request.task.name} on {request.dataset.name}, {request.split}"
        if request.source:
            self.name += f", from {request.source}"
        self.views = list(self._board.columns)
        self.target = request.task.target

    def __len__(self) -> int:
        return len(self._board.folds)

    def __repr__(self) -> str:
        return f"<{self.name}: {len(self)} folds, {self._board.test_cells} test cells; views {', '.join(self.views)}>"

    def folds(self, view: str = "features") -> Iterator[FoldData]:
        """Yield each fold in turn. Fit a new model on each: one fold's training labels are another's answers."""
        if view not in VIEWS:
            raise unknown("view", view, VIEWS)
        if view not in self.views:
            raise InputError(f"{self.name} has no {view} view. Choose from: {abridge(self.views)}.")
        self._board.prepare_view(view, self._progress)
        return (self._fold(number, view) for number in range(len(self)))

    def submit(
        self,
        predictions: Sequence[ArrayLike],
        model: str,
        *,
        seed: int = 0,
        parameters: Mapping[str, Any] | None = None,
        training_scores: Sequence[ArrayLike] | None = None,
    ) -> dict[str, Any]:
        """Score an array for each fold, store the record, send it to MLflow, and return it as ``run`` would.

        Submissions of one ``model`` and ``parameters`` make one row, and a newer one replaces that of its ``seed``.
        A detector's ``training_scores``, its scores on each fold's ``X_train``, add the figures that need a threshold.
        A Series whose index numbers the rows of ``X_test`` is put in that order. A wrong length or a NaN is refused.
        """
        if not isinstance(model, str) or not model.strip() or not model.isprintable() or len(model) > _LONGEST_NAME:
            raise InputError(f"{model!r} cannot name a model. Give one line of up to {_LONGEST_NAME} characters.")
        answers = Answers(self._board.target)
        on_training = None if training_scores is None else self._per_fold(training_scores, "training scores")
        if on_training and not answers.target.detects:
            raise InputError("Training scores are for anomaly tasks. Leave them out.")
        for number, given in enumerate(self._per_fold(predictions, "predictions")):
            train, test = self._labels(number)
            values = self._checked(given, test.labels["y"].shape, f"Fold {number}")
            in_order = values[np.argsort(shuffled(0, len(values)))]
            answers.held_out.append(FoldAnswers(number, test, in_order))
            if on_training:
                scores = self._checked(on_training[number], train.cell.shape, f"Fold {number}, on its training samples")
                answers.seen.append(FoldAnswers(number, train, scores))
        submitted = answers.predictions()
        record = self._record(model, seed, dict(parameters or {}), digest(submitted.y_pred.tolist()))
        try:
            add_scores(record, scorer_of(self._board.request.task), submitted)
        except (Unsupported, ValueError) as error:
            raise InputError(f"The predictions cannot be scored: {one_line(error)}. Nothing was stored.") from error
        record_store.save(record, {record_store.PREDICTIONS: predictions_csv(self._board.request.task, submitted)})
        send_unsent([record], Tracker(), self._progress)
        refresh_after([record], self._progress)
        return ShownRecord(record.model_dump(mode="json"))

    def _fold(self, number: int, view: str) -> FoldData:
        on_disk = self._board.view_on_disk(view)
        fold = self._board.folds[number]
        train, test = (load_split(on_disk, fold, testing) for testing in (False, True))
        labelled = self._board.target.labelled
        return FoldData(
            number=number,
            X_train=train.inputs,
            y_train=train.labels["y"] if labelled else None,
            groups_train=on_disk.groups_of(train.cell),
            X_test=take(test.inputs, shuffled(0, len(test.cell))),
            columns=list(on_disk.columns),
            auxiliary_train=train.group("auxiliary") if labelled else {},
            source_train=on_disk.from_source(train.cell) if on_disk.source else None,
        )

    def _labels(self, number: int) -> tuple[SplitData, SplitData]:
        # Every view has the labels, and the cell view is the slowest to make.
        view = next((view for view in self.views if view != CELL_VIEW), CELL_VIEW)
        self._board.prepare_view(view, self._progress)
        on_disk = self._board.view_on_disk(view)
        fold = self._board.folds[number]
        return load_labels(on_disk, fold, testing=False), load_labels(on_disk, fold, testing=True)

    def _per_fold(self, given: Any, what: str) -> list[Any]:
        try:
            arrays = list(given)
        except TypeError:
            arrays = []
        if len(arrays) != len(self) or any(map(np.isscalar, arrays)):
            raise InputError(
                f"{self.name} has {count_of(len(self), 'fold')}, and the {what} hold {len(arrays)} items. "
                "Pass a list with an array for each fold, in order. Nothing was stored."
            )
        return arrays

    def _checked(self, given: Any, shape: tuple[int, ...], where: str) -> np.ndarray:
        try:
            return checked(in_sample_order(given), shape, self.target)
        except ModelFault as fault:
            raise InputError(f"{where}: {fault} Nothing was stored.") from None

    def _record(self, model: str, seed: int, parameters: dict[str, Any], content: str) -> Record:
        board = self._board
        fields = {
            **board.record_fields([SELF_REPORTED]),
            "budget": SELF_REPORTED,
            "machine": SELF_REPORTED,
            "key": digest(board.id, board.revision, SELF_REPORTED, (model, parameters, seed), content),
            "model": model,
            "model_marks": [SELF_REPORTED],
            "parameters": parameters,
            "profile": "cpu",
            "seed": seed,
            "revision": board.revision,
            "status": "ok",
            "provenance": board.provenance() | {"model_parameters": parameters, "versions": {"battbench": __version__}},
        }
        try:
            return Record.model_validate_json(Record(**fields).model_dump_json())
        except ValueError as error:
            raise InputError("The seed must be a whole number, and parameters JSON values. Change them.") from error
