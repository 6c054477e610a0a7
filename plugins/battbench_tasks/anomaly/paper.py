"""The protocol of Mutua and de Fréin 2025, sections 3 and 4, as the ``anomaly-paper`` task.

It is here to explain the published figures. Its label is a function of an input, its features use later cycles, and
its thresholds come from the test cell.
"""

import numpy as np
import pandas as pd

from battbench import Cell, InputError, Samples, Unsupported
from battbench.cells import discharges, without_partial
from battbench.protocol import Predictions, detection_areas, detection_metrics
from battbench_tasks import cuts

_DEGREE = 5
_MAD_CYCLES = 5
_LABELS = ("change", "drop")


def spikes(
    cell: Cell, *, label: str, spike: float, percentile: float, mad_factor: float, train_cycles: int, test_cycles: int
) -> Samples:
    """Make the cell's samples for training, followed by those for testing. A count of 0 stands for all cycles.

    A cycle is positive if its SOH falls by more than ``spike``, a share of the first capacity. That is the paper's
    wording, and ``label="drop"``. With ``label="change"``, a rise counts too.

    The paper's rule flags a cycle whose score is over the ``percentile`` of the test cell's scores, and whose change in
    SOH is over ``mad_factor`` times the mean MAD. A change between half that limit and the limit, on a cycle with an
    above-average range of temperature, is a normal spike.

    The paper's CALCE run has 50 ``train_cycles`` and 28 ``test_cycles``.
    """
    _check(label, spike, percentile)
    if min(mad_factor, train_cycles, test_cycles) < 0:
        raise InputError("mad_factor, train_cycles and test_cycles must be 0 or more")
    table = _by_cycle(cell)
    for_training = table.iloc[:train_cycles] if train_cycles else table
    # With both counts given, a test cell is tested on the cycles that follow those used for training.
    for_testing = table.iloc[train_cycles : train_cycles + test_cycles] if test_cycles else table
    parts = [for_training, for_testing]
    if min(map(len, parts)) <= _DEGREE:
        raise Unsupported(f"have too few cycles for a polynomial of degree {_DEGREE}")
    sides = [_features(part) for part in parts]
    features = pd.concat(sides, ignore_index=True)
    rule = pd.concat((_rule(side, mad_factor) for side in sides), ignore_index=True)
    change = features["soh_change"].to_numpy()
    size = -change if label == "drop" else np.abs(change)
    testing = np.arange(len(features)) >= len(for_training)
    return Samples(
        np.concatenate([part.index for part in parts]),
        (size > spike).astype(int),
        features=features,
        cell=cuts.of_table(cell, features, np.arange(len(features))),
        info={
            "large_change": rule["large_change"],
            "normal_spike": rule["normal_spike"],
            "soh_change": change,
            "percentile": np.full(len(features), percentile),
        },
        for_training=~testing,
        for_testing=testing,
        left_out={"no discharge capacity": len(cell.cycles) - len(table)},
    )


def score(predictions: Predictions) -> dict[str, float]:
    """Return the paper's figures. Those of ranking are means over the folds that have a positive; counts are totals."""
    positive = predictions.y_true > 0
    info = predictions.info
    if not positive.any():
        change = 100 * info["soh_change"]
        raise Unsupported(
            f"this board has no positives: from one test cycle to the next, state of health falls by at most "
            f"{max(-change.min(), 0):.1f} points and rises by at most {max(change.max(), 0):.1f}"
        )
    flagged = np.zeros(len(positive), bool)
    for rows in predictions.rows_by_cell().values():
        scores = predictions.y_pred[rows]
        flagged[rows] = (scores > np.percentile(scores, info["percentile"][0])) & info["large_change"][rows]
    folds = [predictions.take(predictions.fold == fold) for fold in np.unique(predictions.fold[positive])]
    ranked = [detection_metrics(fold) | {"pr_auc": _trapezoid_pr_auc(fold)} for fold in folds]
    counts = {
        "positives": positive,
        "flagged": flagged,
        "normal_spikes": info["normal_spike"],
        "false_negatives": positive & ~flagged,
        "false_positives": flagged & ~positive,
    }
    figures = {}
    for name in ranked[0]:
        figures[name] = float(np.mean([fold[name] for fold in ranked]))
    for name, counted in counts.items():
        figures[name] = float(np.count_nonzero(counted))
    return figures


def _by_cycle(cell: Cell) -> pd.DataFrame:
    cell = without_partial(cell)
    if cell.samples is None:
        raise Unsupported("have no raw samples")
    measured = {
        discharge.cycle: {
            "temperature_range_k": np.nan if discharge.temperature_c is None else np.ptp(discharge.temperature_c),
            "voltage_mean_v": discharge.voltage_v.mean(),
        }
        for discharge in discharges(cell.samples, cell.nominal_capacity_ah)
    }
    table = pd.DataFrame.from_dict(measured, orient="index").dropna(axis=1, how="all")
    capacity_ah = cell.cycles.set_index("cycle")["discharge_capacity_ah"]
    table = table.assign(soh=capacity_ah[capacity_ah > 0]).dropna()
    if not measured or table.empty:
        raise Unsupported("have no discharge with a capacity")
    table["soh"] /= table["soh"].iloc[0]
    return table.assign(soh_change=table["soh"].diff().fillna(0))


def _features(table: pd.DataFrame) -> pd.DataFrame:
    """Return the features of equation 21, without the temperature range where there is no temperature.

    They are the change in SOH, the discharge's temperature range and mean voltage, the MAD of SOH over five centred
    cycles, and the slope and curvature of a fifth-degree polynomial over the whole life.
    """
    cycle = table.index.to_numpy(float)
    soh = table["soh"]
    trend = np.polynomial.Polynomial.fit(cycle, soh, _DEGREE)
    around = soh.rolling(_MAD_CYCLES, center=True, min_periods=1)
    return table.filter(["soh_change", "temperature_range_k", "voltage_mean_v"]).assign(
        soh_mad=around.apply(lambda values: np.median(np.abs(values - np.median(values))), raw=True),
        trend_slope=trend.deriv()(cycle),
        trend_curvature=trend.deriv(2)(cycle),
    )


def _rule(features: pd.DataFrame, mad_factor: float) -> pd.DataFrame:
    """Evaluate the parts of equations 23 and 30 that do not depend on the detector."""
    size = features["soh_change"].abs()
    limit = mad_factor * features["soh_mad"].mean()
    range_k = features.get("temperature_range_k", pd.Series(0.0, features.index))
    normal_spike = size.between(limit / 2, limit, inclusive="right") & (range_k > range_k.mean())
    return pd.DataFrame({"large_change": size > limit, "normal_spike": normal_spike})


def _trapezoid_pr_auc(predictions: Predictions) -> float:
    """Return the paper's PR-AUC: the trapezoid rule over the precision-recall curve, from a precision of 1."""
    faulty = predictions.y_true > 0
    return detection_areas(predictions.y_pred[faulty], predictions.y_pred[~faulty])["pr_auc"]


def _check(label: str, spike: float, percentile: float) -> None:
    if label not in _LABELS:
        raise InputError(f"label must be {' or '.join(map(repr, _LABELS))}, not {label!r}")
    if not 0 < spike < 1:
        raise InputError(f"spike is a share of the first capacity, between 0 and 1, not {spike:g}")
    if not 0 <= percentile <= 100:
        raise InputError(f"percentile must be from 0 to 100, not {percentile:g}")
