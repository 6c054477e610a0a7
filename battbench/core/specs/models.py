"""The descriptions of estimators, detectors and policies."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

from battbench.core.errors import InputError
from battbench.core.specs.base import BUDGETS, TARGETS, VIEWS, Description, Late, check_choices


@dataclass(frozen=True)
class Model(Description):
    kind: ClassVar[str] = "estimator"
    """What ``battbench list`` calls it."""
    build: Late
    """Makes an unfitted model from keyword parameters; it also gets those of four that it names.

    They are ``random_state``, ``target``, ``device`` and ``split_by``: ``"row"`` under a split by row, else ``"cell"``.
    """
    view: str = "features"
    """Its inputs: a row of ``"features"``, a ``"history"`` of cycles, their ``"curves"``, or a ``"cell"``."""
    _: KW_ONLY
    targets: Sequence[str] = ("value",)
    """What it can predict: ``"value"``, ``"vector"`` or ``"class"``."""
    columns: Sequence[str] = ()
    """Columns that the view must hold, for a model that reads them by name."""
    budgets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Parameters for each budget. A suite's own parameters override them."""
    paper: str = ""
    """The publication that it comes from."""
    marks: Sequence[str] = ()
    """Caveats shown beside the model's name, such as ``"simulated"`` for a quantum circuit."""
    learns: bool = True
    """False exempts a baseline or a fixed rule from the easy problem of ``battbench check``."""
    search_space: Late | None = None
    """Takes an Optuna trial and returns parameters."""
    exporter: Late | None = None
    """For the edge profiles: makes the graph from the fitted model and a symbolic batch. See docs/guides/edge.md."""
    seen_data: Sequence[str] = ()
    """The data sets that it was pretrained or designed on. A board that has their cells marks its row.

    If you declare them later, repeat the ``run`` command, which reuses the results and marks them.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.build) and not (isinstance(self.build, str) and ":" in self.build):
            raise InputError(
                f"Model {self.name!r} cannot be built from {self.build!r}. "
                'Pass a class or function (not an instance), or "module:name".'
            )
        if isinstance(self.seen_data, str) or not all(isinstance(name, str) and name for name in self.seen_data):
            raise InputError(f'The seen_data of {self.name} must be names of data sets. Write them as ("matr",).')
        check_choices("view", [self.view], VIEWS)
        check_choices("target", self.targets, TARGETS)
        check_choices("budget", list(self.budgets), BUDGETS)


@dataclass(frozen=True)
class Estimator(Model):
    """A model with ``fit(X, y)`` and ``predict(X)``. It may have ``predict_interval(X, coverage)``: (low, high).

    On a board with a source, one with ``adapt(X, y)`` is fitted on the source and adapted with the data set's cells.
    ``adapt`` changes the model in place, may be handed a single cell, and is not called if there are none.

    ``fit`` and ``adapt`` also get those of four keywords that they name. ``cells`` has each row's cell, and ``groups``
    the same with one name for twins or a group, to validate by. ``columns`` has the names along the last axis, and
    ``auxiliary`` the task's other training labels. Classes are whole numbers.

    In ``fit`` the view ``curves`` is lazy: it has ``shape``, indexing and ``np.asarray``. ``predict`` gets plain
    arrays of up to 256 samples. After ``fit``, a dict in ``training_report_`` goes into the record, and its numbers
    and lists of numbers become MLflow's metrics and curves.

    Examples
    --------
    >>> from battbench import Estimator
    >>> ridge = Estimator("my-ridge", "sklearn.linear_model:Ridge", view="features")
    """


@dataclass(frozen=True)
class Detector(Model):
    """A model with ``fit(X)`` and ``anomaly_score(X)``, or a scikit-learn or PyOD outlier detector.

    Examples
    --------
    >>> from battbench import Detector
    >>> forest = Detector("my-forest", "sklearn.ensemble:IsolationForest")
    """

    kind: ClassVar[str] = "detector"
    targets: Sequence[str] = field(default=("anomaly",), init=False)


@dataclass(frozen=True)
class Policy(Model):
    """A model with ``act(observations)``, and if it learns ``fit(env)``, for tasks whose target is ``"policy"``.

    Examples
    --------
    >>> from battbench import Policy
    >>> gentle = Policy("gentle", "my_package.charging:Gentle", learns=False)
    """

    kind: ClassVar[str] = "policy"
    targets: Sequence[str] = field(default=("policy",), init=False)
