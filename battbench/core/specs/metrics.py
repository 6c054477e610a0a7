"""What the harness must know of a task's scores and of a profile's costs. Nothing is read from their names."""

from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True)
class Metric:
    """One of the scores that a task gives.

    A score for which higher is better, and which declares neither ``best`` nor ``reference``, is taken as a share of
    1 if it stays under 1. Otherwise it is taken as an amount, such as a life, whose inverse is the shortfall.
    A headline in ``%`` without a declaration gets a ``best`` of 100, or a ``reference`` of 100 if it is named a gain.

    Examples
    --------
    >>> from battbench import Metric
    >>> graded_right = Metric("graded_right_percent", best=100, pools_as_power=1)
    """

    name: str
    """Its key among the metrics that the task's ``score`` returns."""
    _: KW_ONLY
    best: float | None = None
    """The score of a perfect model, where higher is better. Skill is the share of the way there from the baseline."""
    reference: float | None = None
    """For a gain over a reference: what the reference is worth in the same unit, such as 100 for a gain in percent."""
    pools_as_power: int | None = None
    """The power at which the pooled score is the mean of the cells' scores, weighted by their samples, if any is."""
    beside: tuple[str, ...] = ()
    """The metrics without which it would mislead. They stand next to it wherever it is the headline."""
    unit: str | None = None
    """Its unit, if that is not the target's."""
    higher_is_better: bool = False
    """Which way it points on a board that makes it the headline. For its own headline, the task says so itself."""


@dataclass(frozen=True)
class Cost:
    """A figure that a hardware profile adds to its records, with all that a table needs to give it a column.

    Examples
    --------
    >>> from battbench import Cost
    >>> traffic = Cost("bus_bytes", "Bus traffic", summary="Sent for one prediction.", unit="B", basis="counted")
    """

    name: str
    """Its key among the metrics that the prepared function's ``costs`` returns. Less is better."""
    title: str
    """The column's header."""
    _: KW_ONLY
    summary: str = ""
    """A sentence that says what it measures, and what it assumes."""
    unit: str = ""
    """A base unit, such as ``"s"``, ``"J"`` or ``"B"``, which is shown with a prefix that suits each figure."""
    scale: float = 1.0
    """What turns the figure into that unit, such as 0.001 for one in milliseconds."""
    basis: str = ""
    """How it was obtained, such as ``"counted"`` or ``"modelled"``."""
    prominent: bool = False
    """Whether short tables show it too. A profile's first prominent cost is the one that models are compared by."""


STANDARD_METRICS = {
    metric.name: metric
    for metric in (
        Metric("mae", pools_as_power=1),
        Metric("mse", pools_as_power=1),
        Metric("rmse", pools_as_power=2),
        Metric("mape", unit="%"),
        Metric("accuracy", pools_as_power=1, higher_is_better=True),
        Metric("macro_f1", beside=("accuracy",), higher_is_better=True),
        # A rare fault's precision says little of false alarms, and a ROC-AUC hides how few faults there were.
        Metric("average_precision", beside=("recall", "false_alarm_rate"), higher_is_better=True),
        Metric("roc_auc", beside=("average_precision", "positives"), higher_is_better=True),
    )
}
"""What holds for the harness's own scores, unless a task declares otherwise."""


def standard_metric(name: str) -> Metric:
    """Return the harness's declaration of a metric, or one that declares nothing if it has none."""
    return STANDARD_METRICS.get(name, Metric(name))
