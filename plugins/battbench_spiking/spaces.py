"""Search spaces: each takes an Optuna trial and returns parameters. Table 4's sizes stay as they are."""

from typing import Any


def relu(trial: Any) -> dict[str, Any]:
    return _rate(trial) | {"input_gain": trial.suggest_float("input_gain", 10.0, 1000.0, log=True)}


def spiking(trial: Any) -> dict[str, Any]:
    return relu(trial) | {
        "noise_multiple": trial.suggest_float("noise_multiple", 0.1, 10.0, log=True),
        "surrogate_slope": trial.suggest_float("surrogate_slope", 0.5, 5.0, log=True),
    }


def convolutional(trial: Any) -> dict[str, Any]:
    return _rate(trial) | {"pool": trial.suggest_int("pool", 2, 6)}


def encoder_lstm(trial: Any) -> dict[str, Any]:
    return _rate(trial) | {"encoder_learning_rate": trial.suggest_float("encoder_learning_rate", 3e-5, 1e-3, log=True)}


def _rate(trial: Any) -> dict[str, Any]:
    return {"learning_rate": trial.suggest_float("learning_rate", 1e-4, 1e-2, log=True)}
