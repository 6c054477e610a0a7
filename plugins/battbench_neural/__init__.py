"""Built-in neural networks. Their trainer, ``battbench_neural.network``, is public."""

from typing import Any, Literal

from battbench import Detector, Estimator, hookimpl
from battbench_neural import peers, smartbatt

_ANY_TARGET = ("value", "vector", "class")
_MUTUA = "Mutua and de Fréin 2025, doi 10.3390/app15179452"
_LEE = "Lee et al. 2025, doi 10.3390/batteries11080288"
_LEE_TRAINING = {"max_epochs": 500, "patience": 50, "decay": "none", "validation_samples": None}


def _steps(count: int, **others: Any) -> dict[str, Any]:
    """Return a budget of so many steps, however small the data set, validated every 50."""
    return {"max_steps": count, "max_epochs": count, "steps_per_epoch": 50, **others}


def _autoencoder(
    name: str,
    build: str,
    summary: str,
    *,
    paper_batch_size: int,
    paper_learning_rate: float = 1e-4,
    quick_steps: int = 60,
    view: Literal["history", "curves"] = "curves",
) -> Detector:
    """Describe one of Lee's autoencoders.

    At ``paper`` the LSTMs take the convolutional models' learning rate, and all three the batch size that the paper
    reports for the simple one.
    """
    return Detector(
        name,
        f"battbench_neural.autoencoders:{build}",
        view=view,
        summary=summary,
        extra="neural",
        budgets={
            "quick": _steps(quick_steps, batch_size=8, validation_samples=32),
            "standard": _steps(800, validation_samples=128),
            "paper": {
                **_LEE_TRAINING,
                "batch_size": paper_batch_size,
                "learning_rate": paper_learning_rate,
                "max_gradient_norm": None,
                "past": 0,
            },
        },
        paper=_LEE,
        seen_data=("matr",),
    )


def _lstm(name: str, build: str, summary: str) -> Estimator:
    return Estimator(
        name,
        f"battbench_neural.recurrent:{build}",
        view="history",
        summary=summary,
        extra="neural",
        targets=_ANY_TARGET,
        budgets={
            "quick": {"max_steps": 150},
            "standard": _steps(3000, decay="cosine", patience_steps=500),
            "paper": {},
        },
        paper=_MUTUA,
        seen_data=("nasa", "calce"),
        search_space="battbench_neural.spaces:lstm",
    )


@hookimpl
def battbench_detectors() -> list[Detector]:
    return [
        _autoencoder(
            "cae-avgpool", "CaeAvgPool", "A small convolutional autoencoder with average pooling.", paper_batch_size=64
        ),
        _autoencoder(
            "cae-maxpool", "CaeMaxPool", "A small convolutional autoencoder with max pooling.", paper_batch_size=64
        ),
        _autoencoder("cae-deep", "CaeDeep", "A wide convolutional autoencoder.", paper_batch_size=64, quick_steps=30),
        _autoencoder(
            "cae-statistical",
            "CaeStatistical",
            "A convolutional autoencoder of cycle statistics.",
            paper_batch_size=32,
            paper_learning_rate=1e-3,
            quick_steps=100,
            view="history",
        ),
        _autoencoder("seq2seq-simple", "Seq2SeqSimple", "An LSTM autoencoder of a whole cycle.", paper_batch_size=128),
        _autoencoder(
            "seq2seq-chunked", "Seq2SeqChunked", "An LSTM autoencoder of each tenth of a cycle.", paper_batch_size=128
        ),
        _autoencoder(
            "seq2seq-hierarchical",
            "Seq2SeqHierarchical",
            "LSTM autoencoders of tenths and of all.",
            paper_batch_size=128,
        ),
    ]


@hookimpl
def battbench_estimators() -> list[Estimator]:
    return [
        _lstm("lstm", "Lstm", "An LSTM over a window of cycles."),
        _lstm("bi-lstm", "BiLstm", "An LSTM that reads a window of past cycles in both directions."),
        Estimator(
            "resnet34",
            "battbench_neural.resnet:ResNet34",
            summary="A one-dimensional ResNet-34 over a sample's features.",
            extra="neural",
            targets=_ANY_TARGET,
            budgets={
                "quick": _steps(100, filters=8, learning_rate=3e-3, validation_samples=256),
                # A fixed length on all training cells beat early stopping; see docs/background/single-cycle-life.md.
                "standard": _steps(1600, validation_fraction=0.0),
                "paper": {**_LEE_TRAINING, "scaling": "min-max", "learning_rate": 1e-4, "batch_size": 16},
            },
            paper=_LEE,
            seen_data=("matr",),
            search_space="battbench_neural.spaces:resnet34",
        ),
        *smartbatt.ESTIMATORS,
        *peers.ESTIMATORS,
    ]
