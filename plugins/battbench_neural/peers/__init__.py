"""The networks that the field compares with, written from their papers' descriptions."""

from typing import Any

from battbench import Estimator


def _steps(count: int, **others: Any) -> dict[str, Any]:
    """Return a budget of at most so many steps, validated every 50, whose learning rate falls along a cosine."""
    return {
        "max_steps": count,
        "max_epochs": count,
        "steps_per_epoch": 50,
        "patience_steps": 500,
        "decay": "cosine",
        **others,
    }


_SEEN_BY_BATLINET = ("matr", "clo", "hust", "calce", "rwth", "snl")
_SEEN_BY_CPMLP = (*_SEEN_BY_BATLINET, "isu-ilcc", "xjtu", "tju", "stanford", "zn-ion", "na-ion")

ESTIMATORS = [
    Estimator(
        "mlp",
        f"{__name__}.mlp:Mlp",
        summary="A plain perceptron with two hidden layers.",
        extra="neural",
        targets=("value", "vector", "class"),
        budgets={"quick": _steps(200), "standard": _steps(3000), "paper": _steps(3000)},
        search_space="battbench_neural.spaces:layers",
    ),
    Estimator(
        "pinn4soh",
        f"{__name__}.pinn4soh:Pinn4Soh",
        summary="A perceptron trained beside a learnt law of ageing, and held to the labels' direction.",
        extra="neural",
        budgets={
            "quick": _steps(150),
            "standard": _steps(3000, batch_size=128),
            "paper": {"max_epochs": 200, "validation_samples": None, "split_by": "row"},
        },
        paper="Wang et al. 2024, Nature Communications 15, 4332",
        seen_data=("xjtu", "tju", "matr", "hust"),
        marks=("adapted",),
    ),
    Estimator(
        "cpmlp",
        f"{__name__}.cpmlp:CpMlp",
        view="curves",
        summary="Residual perceptrons within each cycle, and then across cycles.",
        extra="neural",
        budgets={
            "quick": _steps(100, within=1, across=1, hidden=32, learning_rate=3e-3),
            "standard": _steps(1500, learning_rate=2e-4, prefix_share=0.5, validation_fraction=0.0),
            "paper": {"max_epochs": 10_000, "patience": 500, "decay": "none"},
        },
        paper="Tan et al. 2025, BatteryLife, KDD",
        seen_data=_SEEN_BY_CPMLP,
        marks=("adapted",),
    ),
    Estimator(
        "batlinet",
        f"{__name__}.batlinet:BatLiNet",
        view="curves",
        summary="Convolutions on a cell's own change, and on its difference from training cells.",
        extra="neural",
        budgets={
            "quick": _steps(80, points=30, filters=8, references=8, batch_size=16, learning_rate=3e-3),
            "standard": _steps(1000, points=50, batch_size=16),
            "paper": {"max_epochs": 1000, "patience": 1000, "decay": "none"},
        },
        paper="Zhang et al. 2025, Nature Machine Intelligence 7, 270-277",
        seen_data=_SEEN_BY_BATLINET,
        marks=("adapted",),
    ),
    Estimator(
        "chronos-bolt",
        f"{__name__}.chronos_bolt:ChronosBolt",
        view="cell",
        summary="A pretrained forecaster of any series, zero-shot. Its weights come by: battbench fetch-weights",
        extra="chronos",
        targets=("vector",),
        learns=False,
        paper="Ansari et al. 2024, Chronos, TMLR",
        marks=("pretrained",),
    ),
]
