"""The isolation forest of Mutua and de Fréin 2025, section 3."""

import warnings
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.ensemble import IsolationForest
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import BayesianGaussianMixture

_MOST_CONTAMINATION = 0.5  # scikit-learn's limit: the anomalies are the minority


def estimate_contamination(scores: np.ndarray, components: int = 3, random_state: int | None = None) -> float:
    """Return the weight of the component with the highest mean, in a Bayesian Gaussian mixture of anomaly scores."""
    least = min(1 / len(scores), _MOST_CONTAMINATION)
    components = min(components, len(np.unique(scores)))
    if components < 2:
        return least
    mixture = BayesianGaussianMixture(n_components=components, max_iter=200, random_state=random_state)
    standardised = (scores - scores.mean()) / scores.std()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # overlapping components trade weight slowly
        mixture.fit(standardised[:, None])
    return float(np.clip(mixture.weights_[mixture.means_.argmax()], least, _MOST_CONTAMINATION))


class RefittedIsolationForest:
    """An isolation forest that is fitted twice, the second time with the contamination found in its first scores.

    Contamination sets where the score crosses zero, the forest's own threshold. It does not change the ranking.

    The numbers of trees and of the mixture's ``components`` are our choice. The training report has the estimate.
    """

    def __init__(self, n_estimators: int = 100, components: int = 3, random_state: int | None = None) -> None:
        self.n_estimators = n_estimators
        self.components = components
        self.random_state = random_state

    def fit(self, X: ArrayLike) -> Self:
        values = np.asarray(X, float)
        forest = IsolationForest(n_estimators=self.n_estimators, random_state=self.random_state).fit(values)
        self.contamination_ = estimate_contamination(-forest.score_samples(values), self.components, self.random_state)
        self.forest_ = forest.set_params(contamination=self.contamination_).fit(values)
        self.training_report_ = {"contamination": self.contamination_}
        return self

    def anomaly_score(self, X: ArrayLike) -> np.ndarray:
        return -self.forest_.decision_function(np.asarray(X, float))
