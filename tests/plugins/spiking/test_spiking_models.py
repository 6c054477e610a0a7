import io

import cloudpickle
import numpy as np
import onnxruntime
import optuna
import pytest
import snntorch
import torch
from torch import nn

from battbench import InputError
from battbench.core.specs import resolve
from battbench_spiking import battbench_estimators, comparison_models
from battbench_spiking.encoder import DeltaEncoder, fit_encoder, noise
from battbench_spiking.neurons import FromRest, Neurons
from battbench_spiking.spikesoh import SpikeSoh, SpikeSohMembrane, SpikeSohRelu
from battbench_spiking.synapses import Conditioned, EventDriven, FirstLayer, settled

COLUMNS = ["c_rate", "voltage_v", "temperature_c"]


def windows(count, seed, horizon=5):
    """Noisy charges whose constant-current phase shortens with health."""
    rng, point = np.random.default_rng(seed), np.arange(120)
    health = rng.uniform(70, 100, count)
    held = (2 * health - 120)[:, None, None] + np.zeros((2, 1))
    signals = [np.clip(1 - (point - held) / 30, 0, 1), 3.6 + 0.6 * np.minimum(point / held, 1), 25 + 0 * (point - held)]
    X = np.stack(signals, axis=-1) + rng.normal(0, 1e-3, (count, 2, 120, 3))
    return X.astype(np.float32), health[:, None] - 0.1 * np.arange(horizon)


def fitted(build=SpikeSoh, horizon=5, **parameters):
    parameters = {"max_steps": 60, "learning_rate": 3e-3, "decay": "cosine", "random_state": 0} | parameters
    small = {"units": 40} if issubclass(build, SpikeSoh) else {}
    return build(**small | parameters).fit(*windows(128, 0, horizon), columns=COLUMNS)


X, Y = windows(64, 1)


@pytest.fixture(scope="module", params=[SpikeSoh, SpikeSohMembrane])
def spiking(request):
    return fitted(request.param)


def test_durations_tell_health_and_the_spiking_networks_learn_it(spiking):
    assert np.abs(spiking.predict(X) - Y).mean() < 0.3 * np.abs(Y - Y.mean()).mean()


def test_inference_is_event_driven_or_dense_and_the_answers_are_identical(spiking):
    assert np.array_equal(spiking.predict(X), spiking.dense_predict(X))


@pytest.mark.parametrize("scaling", ["standard", "robust", "none"])
def test_constants_are_repeated_along_the_points_and_the_answers_are_identical_under_any_scaling(scaling):
    model = fitted(SpikeSohMembrane, max_steps=2, scaling=scaling)
    assert np.array_equal(model.predict(X), model.dense_predict(X))


def test_inputs_never_fire_and_event_driven_inference_does_not_read_their_weights(spiking):
    spoilt = cloudpickle.loads(cloudpickle.dumps(spiking))
    silent = ~spoilt.apply(spoilt.module_.encoder, X[:2]).any(axis=0)
    spoilt.module_.first.weight.data[:, silent] = np.nan
    assert np.array_equal(spoilt.predict(X[:2]), spiking.predict(X[:2]))
    assert not np.array_equal(spoilt.dense_predict(X[:2]), spiking.predict(X[:2]))


def test_a_dense_pass_gives_the_linear_layers_only_zeros_and_ones():
    model, seen = fitted(max_steps=2), []
    for layer in model.module_.children():
        if isinstance(layer, nn.Linear):
            layer.register_forward_pre_hook(lambda _, given: seen.append(set(given[0].unique().tolist())))
    model.dense_predict(X)
    assert seen == [{0, 1}] * 3


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::torch.jit.TracerWarning")
def test_a_network_is_traced_on_one_sample_and_onnx_answers_any_batch_alike(spiking):
    file, example = io.BytesIO(), (torch.from_numpy(X[:1]),)
    names = {"input_names": ["x"], "output_names": ["y"], "dynamic_axes": {"x": {0: "n"}, "y": {0: "n"}}}
    torch.onnx.export(spiking.network_, example, file, dynamo=False, **names)
    (answers,) = onnxruntime.InferenceSession(file.getvalue()).run(None, {"x": X})
    np.testing.assert_allclose(answers, spiking.predict(X), rtol=1e-6)


def test_two_networks_take_turns_and_neither_keeps_a_state(spiking):
    before, size, other = spiking.dense_predict(X), len(cloudpickle.dumps(spiking)), fitted(max_steps=2)
    other.dense_predict(X[::-1])
    spiking.dense_predict(X[::-1])
    assert np.array_equal(spiking.dense_predict(X), before)
    spiking.predict(X[:1])
    assert len(cloudpickle.dumps(spiking)) == pytest.approx(size, abs=200)
    assert spiking.module_.hidden.leaky not in snntorch.SpikingNeuron.instances


def test_the_horizon_is_one_and_only_the_spike_readout_is_held_to_two_values():
    spikes, membrane = (len(np.unique(fitted(build, 1).predict(X))) for build in (SpikeSoh, SpikeSohMembrane))
    assert spikes == 2
    assert membrane > 10


def test_a_layer_is_settled_and_keeps_its_function_whatever_the_order_of_its_sums():
    torch.manual_seed(0)
    spikes = (torch.rand(6, 20_000) < torch.tensor([0.1, 0, 0.02, 1, 0.5, 0])[:, None]).float()
    learning = Conditioned(spikes, 16, 0.3).requires_grad_(False)
    before = learning(spikes)
    plain = settled(learning, for_spikes=True).requires_grad_(False)
    exact = spikes.double() @ plain.weight.double().T + plain.bias
    assert torch.equal(plain(spikes).double(), exact)
    assert torch.equal(EventDriven(plain)(spikes).double(), exact)
    torch.testing.assert_close(plain(spikes), before, rtol=0, atol=1e-3)


@pytest.mark.parametrize("spikes", [True, False])
def test_the_tuned_first_layer_has_the_plain_ones_answers_and_gradients(spikes):
    torch.manual_seed(0)
    inputs = (torch.rand(6, 50) < 0.2).float() if spikes else torch.rand(6, 50)
    plain = Conditioned(inputs, 4, 0.3)
    tuned = FirstLayer(plain, spikes)
    for rows in (inputs[:4], inputs[4:]):  # the second gradient adds to the first
        for layer in (plain, tuned):
            layer(rows).square().sum().backward()
        torch.testing.assert_close(tuned(rows), plain(rows))
        torch.testing.assert_close(tuned.rows.grad.T, plain.weight.grad)


@pytest.mark.parametrize(("threshold", "membrane"), [(0.7, False), (-0.3, False), (-0.3, True)])
def test_neurons_without_a_state_answer_as_snntorchs_do(threshold, membrane):
    neurons, current = Neurons(0.72, 2.0, membrane).eval(), torch.linspace(-2, 2, 41)[None]
    neurons.leaky.threshold.data.fill_(threshold)
    assert torch.equal(FromRest(neurons)(current), neurons(current))


def test_a_signal_moves_either_way_by_its_threshold_and_the_encoder_fires():
    curves = torch.tensor([[0, 0.5, 0.75, 0.25], [0, 0.5, 1.5, 1.5]]).T[None, None]
    assert DeltaEncoder(torch.tensor([0.5, 1.0]))(curves).reshape(3, 2).T.tolist() == [[1, 0, 1], [0, 1, 0]]


def test_noise_is_known_and_padding_does_not_lower_its_estimate():
    curves = torch.randn(8, 2, 1000, 2, generator=torch.Generator().manual_seed(0)) * torch.tensor([0.01, 0.1])
    curves[:, :, 400:] = 0
    np.testing.assert_allclose(noise(curves), [0.01 * 2**0.5, 0.1 * 2**0.5], rtol=0.05)


def test_a_steep_clean_ramp_is_no_noise_and_gets_the_authors_threshold():
    ramp = torch.linspace(0, 1, 100).reshape(1, 1, 100, 1)
    encoder = fit_encoder(ramp, ["voltage_v"], {}, noise_multiple=3.0)
    assert encoder.thresholds.tolist() == pytest.approx([2e-4])
    assert encoder(ramp).all()


def test_the_paper_budget_states_the_thresholds_that_clean_curves_get():
    (spikesoh,) = [model for model in battbench_estimators() if model.name == "spikesoh"]
    stated = [spikesoh.budgets["paper"][f"{signal}_threshold"] for signal in ("current", "voltage", "temperature")]
    encoder = fit_encoder(torch.zeros(1, 1, 10, 3), COLUMNS, {}, noise_multiple=3.0)
    assert encoder.thresholds.tolist() == pytest.approx(stated)


def test_one_threshold_is_given_and_the_others_come_from_the_noise():
    default, given = (fitted(max_steps=1, **p).training_report_["thresholds"] for p in ({}, {"voltage_threshold": 0.5}))
    assert given == default | {"voltage_v": 0.5}
    assert default["voltage_v"] != 0.5


@pytest.mark.parametrize("conditioned", [True, False])
def test_spikes_are_taken_out_and_the_layers_keep_their_sizes(conditioned):
    layers = list(fitted(SpikeSohRelu, max_steps=1, conditioned=conditioned).module_.modules())
    assert [tuple(part.weight.shape) for part in layers if type(part) is nn.Linear] == [(40, 720), (5, 40), (5, 5)]
    assert not any(isinstance(part, snntorch.SpikingNeuron | DeltaEncoder) for part in layers)


@pytest.mark.parametrize(
    ("build", "sizes"),
    [
        (comparison_models.CnnLstm, [(64, 5), (128, 3), 128, 64, 64, 5]),
        (comparison_models.EncoderLstm, [256, 128, 100, 2 * 64, 64, 32, 5]),
        (comparison_models.TinyCnn, [(16, 15), (32, 11), 64, 5]),
        (comparison_models.GruCnn, [(64, 32), 256, 128, 5]),
    ],
)
def test_a_rival_is_fitted_and_has_the_sizes_of_table_4(build, sizes):
    model = fitted(build, max_steps=1, **({"encoder_steps": 1} if build is comparison_models.EncoderLstm else {}))
    layers = [part for part in model.module_.modules() if isinstance(part, nn.Conv1d | nn.Linear | nn.RNNBase)]
    found = [
        getattr(part, "hidden_size", 0) or getattr(part, "out_features", 0) or (part.out_channels, *part.kernel_size)
        for part in layers
    ]
    assert found == sizes
    assert model.predict(X).shape == Y.shape


@pytest.mark.parametrize(
    ("build", "name", "value"),
    [
        (SpikeSoh, "units", 0),
        (SpikeSoh, "voltage_threshold", -1),
        (SpikeSoh, "noise_multiple", "high"),
        (comparison_models.TinyCnn, "pool", 1.5),
        (comparison_models.EncoderLstm, "encoder_steps", 0),
    ],
)
def test_a_parameter_is_impossible_and_the_refusal_names_it(build, name, value):
    with pytest.raises(InputError, match=f"^{name} cannot be"):
        fitted(build, **{name: value})


@pytest.mark.parametrize("model", battbench_estimators(), ids=lambda model: model.name)
def test_a_budget_or_a_trial_is_chosen_and_the_model_takes_its_parameters(model):
    trial = optuna.create_study(sampler=optuna.samplers.RandomSampler(0)).ask()
    for parameters in (*model.budgets.values(), resolve(model.search_space)(trial)):
        built = resolve(model.build)(**parameters)
        built.check()
        assert vars(built).items() >= parameters.items()
