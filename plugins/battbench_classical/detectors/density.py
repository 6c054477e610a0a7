"""The local outlier factor."""

from sklearn.neighbors import LocalOutlierFactor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import RobustScaler


def lof(n_neighbors: int = 20) -> Pipeline:
    """Build the local outlier factor, on features scaled by their quartiles.

    Distances need features on one scale. Quartiles give it, since unlabelled training cells have outliers too.

    The scaling and the count are our choice. A training sample is its own neighbour, which lowers the threshold a
    little and adds false alarms.
    """
    return make_pipeline(RobustScaler(), LocalOutlierFactor(n_neighbors, novelty=True))
