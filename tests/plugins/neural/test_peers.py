import numpy as np
import pandas as pd
import pytest
import torch
from chronos.chronos_bolt import ChronosBoltModelForForecasting
from transformers import T5Config

from battbench import Cell, Unsupported
from battbench_neural.peers.batlinet import BatLiNet
from battbench_neural.peers.chronos_bolt import ChronosBolt
from battbench_neural.peers.pinn4soh import Pinn4Soh

HORIZONS = {"horizons": np.array([[0, 10, 50]])}


def fading(fade, cycles):
    ages = np.arange(0, cycles, 5)
    return Cell("cell", pd.DataFrame({"cycle": ages, "discharge_capacity_ah": 2 - fade * ages}), 2.0)


def test_batlinet_learns_from_the_differences_between_cells_alone():
    level = np.random.default_rng(0).uniform(0, 1, 60)
    curves, life = level[:, None, None, None] * np.ones((3, 12, 1)), 500 * 2**level  # no cell changes by itself
    options = {"points": 12, "filters": 8, "references": 5, "max_epochs": 60, "learning_rate": 0.01, "random_state": 0}
    between, own = (BatLiNet(alpha=alpha, **options).fit(curves[:40], life[:40]) for alpha in (1.0, 0.0))
    assert np.abs(between.predict(curves[40:]) - life[40:]).mean() < 0.3 * life.std()
    assert np.ptp(own.predict(curves[40:])) < 1


def test_pinn4soh_pairs_a_row_with_the_next_of_its_cell_and_trains_its_law():
    cells, X = np.repeat(["a", "b"], 3), np.random.default_rng(0).normal(size=(6, 2))
    with_law, without = (
        Pinn4Soh(max_epochs=3, dynamics_weight=weight, random_state=0).fit(X, X[:, 0], cells, cells=cells)
        for weight in (0.5, 0.0)
    )
    assert with_law._next.tolist() == [1, 2, 2, 4, 5, 5]
    assert not torch.equal(with_law.module_.law[0].weight, without.module_.law[0].weight)


def test_chronos_bolt_without_weights_says_how_to_get_them():
    with pytest.raises(Unsupported, match="battbench fetch-weights"):
        ChronosBolt().fit([], np.zeros((0, 3)), HORIZONS)


def test_chronos_bolt_reads_its_context_of_cells_of_any_age_and_counts_horizons_in_its_steps(tmp_path):
    patches = {"context_length": 64, "prediction_length": 4, "input_patch_size": 4, "input_patch_stride": 4}
    sizes = {"d_model": 8, "d_ff": 8, "d_kv": 4, "num_heads": 2, "num_layers": 1, "vocab_size": 2}
    own = patches | {"quantiles": [0.1, 0.5, 0.9], "use_reg_token": True}
    torch.manual_seed(0)
    ChronosBoltModelForForecasting(T5Config(**sizes, decoder_start_token_id=0, chronos_config=own)).save_pretrained(
        tmp_path
    )
    cells = [fading(2e-4, cycles=60), fading(1e-3, cycles=400)]
    model = ChronosBolt(str(tmp_path), context=32).fit(cells, np.zeros((2, 3)), HORIZONS)
    answers = model.predict(cells)
    for cell, answer in zip(cells, answers, strict=True):
        soh = 50 * torch.tensor(cell.cycles["discharge_capacity_ah"].to_numpy()[-32:]).float()
        medians = model.pipeline_.predict(soh)[0, 1]
        assert answer[:2] == pytest.approx([float(soh[-1]), float(medians[1])], rel=1e-5)
    assert np.isfinite(answers[:, 2]).all()
