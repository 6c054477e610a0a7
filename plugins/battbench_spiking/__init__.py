"""SpikeSOH, its twins and its rivals."""

from typing import Any

from battbench import Estimator, hookimpl

_PAPER = "Arbaoui, Mesbahi et al., Spiking Neural Networks for Accurate and Efficient State of Health Estimation"
_PAPER_TRAINING = {"max_epochs": 50, "patience": 50, "decay": "none", "validation_fraction": 0.0, "scaling": "min-max"}
_SIGNALS = ("c_rate", "voltage_v")


def _steps(count: int, rate: float, **others: Any) -> dict[str, Any]:
    """So many steps on all training cells, however few they are."""
    length = {"max_steps": count, "max_epochs": count, "patience": count, "steps_per_epoch": 50}
    return length | {"learning_rate": rate, "decay": "cosine", "validation_fraction": 0.0, **others}


def _estimator(
    name: str, build: str, summary: str, space: str, quick: dict[str, Any], standard: dict[str, Any], **options: Any
) -> Estimator:
    return Estimator(
        name,
        f"battbench_spiking.{build}",
        "curves",
        summary=summary,
        extra="neural" if build.startswith("rivals") else "spiking",
        targets=("value", "vector"),
        budgets={"quick": quick, "standard": standard, "paper": _PAPER_TRAINING},
        paper=_PAPER,
        search_space=f"battbench_spiking.spaces:{space}",
        **options,
    )


@hookimpl
def battbench_estimators() -> list[Estimator]:
    twin = _steps(80, 5e-3, units=100), _steps(80, 5e-3)
    return [
        _estimator(
            "spikesoh",
            "spikesoh:SpikeSoh",
            "A spiking network on delta-encoded charges, with event-driven inference.",
            "spiking",
            *twin,
            columns=_SIGNALS,
        ),
        _estimator(
            "spikesoh-membrane",
            "spikesoh:SpikeSohMembrane",
            "SpikeSOH reading out membrane potentials instead of spikes.",
            "spiking",
            *twin,
            columns=_SIGNALS,
        ),
        _estimator("spikesoh-relu", "spikesoh:SpikeSohRelu", "SpikeSOH's layers without spikes.", "relu", *twin),
        _estimator(
            "cnn-lstm",
            "rivals:CnnLstm",
            "Two convolutions, a Bi-LSTM and an LSTM along the charges.",
            "convolutional",
            _steps(60, 2e-3),
            _steps(350, 1e-3),
        ),
        _estimator(
            "encoder-lstm",
            "rivals:EncoderLstm",
            "Two LSTMs on an autoencoder's code of the charges.",
            "encoder_lstm",
            _steps(60, 1e-2, encoder_steps=20),
            _steps(300, 1e-2, encoder_steps=80),
        ),
        _estimator(
            "tiny-cnn",
            "rivals:TinyCnn",
            "Two small convolutions along the charges.",
            "convolutional",
            _steps(60, 3e-3),
            _steps(300, 2e-3),
        ),
        _estimator(
            "gru-cnn",
            "rivals:GruCnn",
            "A convolution beside a GRU along the charges.",
            "convolutional",
            _steps(60, 3e-3),
            _steps(300, 1e-3),
        ),
    ]
