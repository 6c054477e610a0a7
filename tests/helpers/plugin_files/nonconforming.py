"""Plugins that each break one rule of `battbench check`, and a few that it must let pass."""

import itertools
import time
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.dummy import DummyRegressor

from battbench import Dataset, Detector, Estimator, HardwareProfile, Samples, Split, Task, hookimpl
from battbench.cells import CURRENT, CYCLE, TEMPERATURE, TIME, VOLTAGE
from battbench_datasets.fleet.generator import generate


class Sound:
    def fit(self, X, y):
        self.line = np.polyfit(X.iloc[:, 0], y, 1)

    def predict(self, X):
        return np.polyval(self.line, X.iloc[:, 0])


def changed(**methods):
    return type("Changed", (Sound,), methods)


OFFSETS = itertools.cycle([-0.5, 0.5])  # two random draws would now and then agree


def unseeded_fit(self, X, y):
    Sound.fit(self, X, y + next(OFFSETS))


def overwriting_fit(self, X, y):
    Sound.fit(self, X, y)
    y[:] = 0


class Upside:
    def fit(self, X):
        self.centre = X.mean()

    def anomaly_score(self, X):
        return -np.linalg.norm(X - self.centre, axis=1)


class NewestStep:
    def fit(self, X):
        pass

    def anomaly_score(self, X):
        return np.linalg.norm(X[:, -1] - X[:, -2], axis=1)


class ByOneNumber:
    """A line through one number of each cell."""

    def __init__(self, number):
        self.number = number

    def fit(self, X, y):
        self.line = np.polyfit(list(map(self.number, X)), y, 1)

    def predict(self, X):
        return np.polyval(self.line, list(map(self.number, X)))


def charged_ah(cell):
    """This is for soh. On the tasks before it, whose cuts hold discharges, it answers and learns nothing."""
    if (cell.samples[CURRENT] < 0).any():
        return noise(cell)
    return np.trapezoid(cell.samples[CURRENT], cell.samples[TIME]) / 3600


class ForThermalSoh(ByOneNumber):
    """An honest model for one task, which simulated cells make hard."""

    def __init__(self):
        super().__init__(lambda cell: np.ptp(cell.samples[TEMPERATURE]))

    def fit(self, X, y):
        assert CURRENT not in X[0].samples
        assert y.min() > 50
        super().fit(X, y)


def noise(cell):
    """Return a number that says nothing of the cell, but is the same in any batch."""
    return int(cell.fingerprint()[:8], 16) / 16**8


class CellNoise:
    def fit(self, X, y):
        self.labels = y

    def predict(self, X):
        return self.labels[[int(noise(cell) * len(self.labels)) for cell in X]]


class CellNoiseDetector:
    def fit(self, X):
        pass

    def anomaly_score(self, X):
        return list(map(noise, X))


class Warming:
    """A detector of one kind of fault among several: a last cycle that is warmer than the first."""

    def fit(self, X):
        pass

    def anomaly_score(self, X):
        highest = [cell.samples.groupby(CYCLE)[TEMPERATURE].max() for cell in X]
        return [celsius.iloc[-1] - celsius.iloc[0] for celsius in highest]


@hookimpl
def battbench_estimators():
    return [
        Estimator("sound", Sound),
        Estimator("too-short", changed(predict=lambda self, X: Sound.predict(self, X)[1:])),
        Estimator("infinite", changed(predict=lambda self, X: np.full(len(X), np.inf))),
        Estimator("unseeded", changed(fit=unseeded_fit)),
        Estimator("overwrites", changed(fit=overwriting_fit)),
        Estimator("ordered", changed(predict=lambda self, X: Sound.predict(self, X) + 0.02 * np.arange(len(X)))),
        Estimator("rescales", changed(predict=lambda self, X: Sound.predict(self, X - X.mean() + 1.5))),
        Estimator("constant", changed(predict=lambda self, X: np.ones(len(X)))),
        Estimator("cell-charge", lambda: ByOneNumber(charged_ah), view="cell"),
        Estimator("cell-thermal", ForThermalSoh, view="cell"),
        Estimator("cell-constant", DummyRegressor, view="cell"),
        Estimator("cell-baseline", DummyRegressor, view="cell", learns=False),
        Estimator("cell-noise", CellNoise, view="cell", targets=("vector", "class")),
    ]


@hookimpl
def battbench_detectors():
    return [
        Detector("upside-down", Upside),
        Detector("newest-step", NewestStep, view="history"),
        Detector("cell-warming", Warming, view="cell"),
        Detector("cell-noise-detector", CellNoiseDetector, view="cell"),
    ]


def with_samples(name, column, change):
    def cells():
        for cell in generate(cells=1):
            yield replace(cell, samples=cell.samples.assign(**{column: change(cell.samples)}))

    return Dataset(name, cells)


def twins():
    (cell,) = generate(cells=1)
    return [cell, replace(cell, id="copy")]


@hookimpl
def battbench_datasets():
    return [
        with_samples("millivolts", VOLTAGE, lambda s: 1000 * s[VOLTAGE]),
        with_samples("milliamps", CURRENT, lambda s: 1000 * s[CURRENT]),
        with_samples("minutes", TIME, lambda s: s[TIME] / 60),
        with_samples("flipped", CURRENT, lambda s: -s[CURRENT]),
        with_samples("unsigned", CURRENT, lambda s: s[CURRENT].abs() / 2),
        with_samples("restarts", TIME, lambda s: s[TIME] - s.groupby(CYCLE)[TIME].transform("min")),
        Dataset("twins", twins),
        Dataset("phantom", lambda: generate(cells=1), splits={"a": Split(["sim00"], ["sim99"])}),
        Dataset("restless", lambda: generate(cells=1, seed=time.time_ns())),
    ]


def centred(cell):
    capacity = cell.cycles["discharge_capacity_ah"]
    smooth = capacity.rolling(5, center=True, min_periods=1).mean()
    return Samples(cell.cycles["cycle"], capacity, features=pd.DataFrame({"smooth": smooth}))


@hookimpl
def battbench_tasks():
    return [Task("centred", centred)]


@hookimpl
def battbench_hardware_profiles():
    return [HardwareProfile("halves", lambda fitted: lambda X: fitted.predict(X) / 2)]
