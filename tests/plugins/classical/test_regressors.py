import numpy as np
import pandas as pd
import pytest

from battbench_classical.baselines import CoulombCount, Mean
from battbench_classical.latent import plsr
from battbench_classical.linear import ridge
from battbench_classical.regressor import validation_folds
from battbench_classical.xgboost_trees import xgboost

X = pd.DataFrame({"charge_percent": np.linspace(50, 100, 40)})


def test_mean_answers_the_mean_or_the_most_frequent_class():
    assert Mean().fit(X[:3], np.array([1, 1, 7])).predict(X[:2]).tolist() == [3, 3]
    assert Mean("class").fit(X[:3], np.array([1, 1, 7])).predict(X[:2]).tolist() == [1, 1]


def test_coulomb_count_finds_the_efficiency_despite_a_partial_charge():
    y = 0.98 * X["charge_percent"].to_numpy()
    y[0] = 95
    assert CoulombCount().fit(X, y).factor_ == pytest.approx(0.98)


@pytest.mark.parametrize(("y", "logged"), [(np.geomspace(100, 2000, 40), True), (np.linspace(70, 100, 40), False)])
def test_only_a_long_tailed_target_is_learned_as_a_logarithm(y, logged):
    model = ridge().fit(X, y)
    assert model.log_target_ == logged
    np.testing.assert_allclose(model.predict(X), y, rtol=1e-3)


def test_a_remaining_life_is_not_learned_as_a_logarithm_however_long_its_tail():
    lives = [100] * 10 + [600]
    age = np.concatenate([np.arange(life) for life in lives])
    left = np.repeat(lives, lives) - age
    assert ridge().fit(age[:, None], left + 200).log_target_
    assert not ridge().fit(age[:, None], left).log_target_


def test_validation_keeps_cells_whole_and_one_cell_still_fits():
    groups = np.repeat(list("abcd"), 10)
    assert all(not set(groups[train]) & set(groups[held]) for train, held in validation_folds(groups))
    y = X["charge_percent"].to_numpy()
    assert ridge().fit(X, y, np.repeat("a", 40)).predict(X) == pytest.approx(y, rel=0.05)


def test_xgboost_learns_classes_with_gaps_in_their_numbers():
    y = np.repeat([2, 9], 20)
    assert xgboost(10, target="class").fit(X, y).predict(X).tolist() == y.tolist()


def test_plsr_on_discharge_curves_reads_cycle_100_less_cycle_10():
    rng = np.random.default_rng(0)
    y, curves = np.linspace(400, 600, 30), rng.normal(size=(30, 99, 20, 1))
    curves[:, -1] = curves[:, 8] + y[:, None, None] / 100 + rng.normal(0, 0.001, (30, 20, 1))
    model = plsr().fit(curves[::2], y[::2], columns=["discharge_capacity_ah"])
    np.testing.assert_allclose(model.predict(curves[1::2]), y[1::2], atol=0.5)


def test_a_curve_far_from_all_in_training_is_answered_from_one_component():
    random, shape = np.random.default_rng(0), np.linspace(1, 2, 20)
    size, wiggle = random.uniform(1, 2, 40), random.normal(size=40)
    curves = (size[:, None] * shape + 0.01 * wiggle[:, None] * np.sin(9 * shape))[:, None, :, None]
    far = curves[:1] + 3 * np.sin(9 * shape)[:, None]
    guarded, plain = (plsr(2, guard=guard).fit(curves, 100 * size + 5 * wiggle) for guard in (True, False))
    assert np.array_equal(guarded.predict(curves), plain.predict(curves))
    assert abs(guarded.predict(far)[0] - 150) < 100 < 1000 < plain.predict(far)[0]
