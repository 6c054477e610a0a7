"""The five metrics of Arbaoui et al. (equations 4 to 8), over all samples and at each ambient temperature.

``error_mean`` and ``error_std`` are the bias and the spread of prediction less truth. A name such as ``mae_at_24c``
covers the cells at one temperature.
"""

import numpy as np

from battbench.protocol import Predictions, regression_metrics

_Z_95 = 1.96


def forecast_errors(predictions: Predictions) -> dict[str, float]:
    errors = predictions.y_pred - predictions.y_true
    metrics = regression_metrics(predictions) | _of_errors(errors)
    ambient_c = predictions.info["ambient_temperature_c"].round()
    for degrees in np.unique(ambient_c[np.isfinite(ambient_c)]):
        for name, value in _of_errors(errors[ambient_c == degrees]).items():
            metrics[f"{name}_at_{int(degrees)}c"] = value
    return metrics


def _of_errors(errors: np.ndarray) -> dict[str, float]:
    """Return the metrics of some errors.

    ``error_ci95`` is the half-width of the paper's interval, which takes the errors as independent.
    """
    mse = float(np.mean(errors**2))
    spread = float(errors.std())
    return {
        "mae": float(np.abs(errors).mean()),
        "rmse": mse**0.5,
        "mse": mse,
        "error_mean": float(errors.mean()),
        "error_std": spread,
        "error_ci95": _Z_95 * spread / errors.size**0.5,
    }
