"""Three detectors of PyOD (Zhao et al. 2019).

They are ECOD (Li et al. 2022), the distance to a near neighbour, and PCA (Shyu et al. 2003) without constant features.
"""

from typing import Any, Self

import numpy as np
from pyod.models.ecod import ECOD
from pyod.models.knn import KNN
from pyod.models.pca import PCA
from scipy.stats import skew
from sklearn.feature_selection import VarianceThreshold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import RobustScaler


class RowwiseEcod(ECOD):  # type: ignore[misc]
    """ECOD with the score that PyOD gives a row alone, and with the training rows' skewness.

    PyOD joins the whole batch to the training rows, so that its score depends on the other test samples.
    """

    def fit(self, X: Any, y: None = None) -> Self:
        values = np.asarray(X, float)
        super().fit(values)
        self.sorted_ = np.sort(values, axis=0).T
        self.skewness_ = np.sign(np.nan_to_num(skew(values)))
        return self

    def anomaly_score(self, X: Any) -> np.ndarray:
        features = list(zip(self.sorted_, np.asarray(X, float).T, strict=True))
        count = self.sorted_.shape[1]
        # How many training values are at most, and how many at least, as large as each new value.
        at_most = np.column_stack([known.searchsorted(new, "right") for known, new in features])
        at_least = count - np.column_stack([known.searchsorted(new, "left") for known, new in features])
        left = -np.log((at_most + 1) / (count + 1))
        right = -np.log((at_least + 1) / (count + 1))
        # A skewed feature counts by its longer tail, and a symmetric one by both.
        skewed = np.where(self.skewness_ <= 0, left, 0.0) + np.where(self.skewness_ >= 0, right, 0.0)
        return np.asarray(np.maximum(np.maximum(left, right), skewed).sum(axis=1))


def ecod() -> RowwiseEcod:
    return RowwiseEcod()


def knn(n_neighbors: int = 5) -> Pipeline:
    return make_pipeline(RobustScaler(), KNN(n_neighbors=n_neighbors))


def pca(n_components: int | None = None, random_state: int | None = None) -> Pipeline:
    return make_pipeline(VarianceThreshold(), PCA(n_components, random_state=random_state))
