from dataclasses import replace

import numpy as np
import pytest
import torch

import battbench_neural
from battbench.cells import open_sources
from battbench.core.specs import resolve
from battbench_datasets import nasa
from battbench_neural.autoencoders import Change
from battbench_tasks.single_cycle.life import one_early_cycle

DETECTORS = {model.name: model for model in battbench_neural.battbench_detectors()}
ESTIMATORS = {model.name: model for model in battbench_neural.battbench_estimators() if model.learns}


def quick(description, **parameters):
    return resolve(description.build)(**description.budgets["quick"] | {"random_state": 0} | parameters)


def every_other_cycle(cell, view, first):
    window = getattr(one_early_cycle(cell, first, 39, 2), view)
    return window.values[window.rows]


def overheated(cell):
    def hotter(table):
        return table.assign(**{name: table[name] + 20 for name in table if name.startswith("temperature")})

    return replace(cell, samples=hotter(cell.samples), cycles=hotter(cell.cycles))


@pytest.fixture(scope="module")
def cells(real_data):
    with open_sources([real_data / "nasa" / f"B00{number}.mat" for number in (29, 30, 31, 32)]) as files:
        return [replace(cell, cycle_life=1000) for cell in nasa.read(files)]


@pytest.mark.parametrize("name", DETECTORS)
def test_autoencoder_on_real_cycles_learns_and_scores_overheated_ones_higher(cells, name):
    view = DETECTORS[name].view
    training = np.concatenate([every_other_cycle(cell, view, 2) for cell in cells])
    model = quick(DETECTORS[name], steps_per_epoch=10).fit(training)
    losses = model.training_report_["training_loss"]
    assert losses[-1] < 0.8 * losses[0]
    unseen = every_other_cycle(cells[0], view, 3)
    scores = model.anomaly_score(unseen)
    assert model.anomaly_score(every_other_cycle(overheated(cells[0]), view, 3)).min() > scores.max()
    assert model.anomaly_score(unseen[5:6]) == pytest.approx(scores[5], rel=1e-3)


@pytest.mark.parametrize("past", [1, 4, 5])
def test_change_is_the_newest_cycle_less_the_median_of_its_past(past):
    windows = np.random.default_rng(0).normal(size=(8, 7, 50, 2))
    expected = windows[:, -1] - np.median(windows[:, -1 - past : -1], axis=1)
    assert Change(past)(torch.tensor(windows))[:, 0].numpy() == pytest.approx(expected)


@pytest.mark.parametrize(("name", "shape"), [("cae-avgpool", (50, 2)), ("cae-statistical", (8,))])
def test_a_small_step_stands_out_however_much_the_cells_differ(name, shape):
    random = np.random.default_rng(0)
    windows = random.normal(size=(64, 1, *shape)) + random.normal(scale=0.001, size=(64, 6, *shape))
    model = quick(DETECTORS[name], max_steps=2).fit(windows)
    stepped = windows.copy()
    stepped[:, -1] += 0.02
    assert model.anomaly_score(stepped).min() > model.anomaly_score(windows).max()


def test_without_a_past_a_window_of_short_curves_is_scored_by_its_newest_cycle():
    windows = np.random.default_rng(0).normal(size=(8, 3, 50, 2))
    model = quick(DETECTORS["cae-avgpool"], max_steps=2, past=0).fit(windows)
    other_past = np.concatenate([9 * windows[:, :2], windows[:, 2:]], axis=1)
    assert np.array_equal(model.anomaly_score(other_past), model.anomaly_score(windows))
    assert (model.anomaly_score(other_past[:, ::-1]) > model.anomaly_score(windows)).all()


@pytest.mark.parametrize(("name", "options"), [("lstm", {}), ("bi-lstm", {}), ("bi-lstm", {"layers": 2})])
def test_recurrent_model_learns_from_both_ends_of_a_window(name, options):
    windows = np.random.default_rng(0).normal(size=(500, 4, 2))
    y = 90 + windows[:, 0, 0] - windows[:, -1, 1]
    model = quick(ESTIMATORS[name], **options).fit(windows[:400], y[:400], np.arange(400) // 40)
    assert np.abs(model.predict(windows[400:]) - y[400:]).mean() < 0.25 * y.std()


@pytest.mark.parametrize("batch_norm", [False, True])
def test_resnet_learns_and_answers_alike_in_any_batch(batch_norm):
    X = np.random.default_rng(0).normal(size=(500, 6))
    y = 800 + 100 * X[:, 0] - 50 * X[:, 5]
    model = quick(ESTIMATORS["resnet34"], batch_norm=batch_norm).fit(X[:400], y[:400], np.arange(400) // 40)
    predicted = model.predict(X[400:])
    assert np.abs(predicted - y[400:]).mean() < 0.4 * y.std()
    assert model.predict(X[407:408]) == pytest.approx(predicted[7], rel=1e-4)


@pytest.mark.parametrize("description", [*DETECTORS.values(), *ESTIMATORS.values()], ids=lambda model: model.name)
def test_every_budget_and_search_space_gives_valid_parameters(description):
    class Lowest:
        def __getattr__(self, _):
            return lambda name, first, *rest, **options: first[0] if isinstance(first, list) else first

    searched = resolve(description.search_space)(Lowest()) if description.search_space else {}
    assert set(description.budgets) == {"quick", "standard", "paper"}
    for parameters in description.budgets.values():
        resolve(description.build)(**parameters | searched).check()
