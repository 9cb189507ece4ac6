from dataclasses import replace

import numpy as np
import pytest

from convert import write_bundle
from convert._run import load_run
from convert._tensorflow import keras, tf
from edge.bundle import load_bundle
from edge.replay import replay
from tests.released.test_bundle import BUNDLE as RELEASED_BUNDLE
from tests.support.traces import invented_past, json_lines, of_type, write_csv
from train._fitting.descent import new_network, use_tabled_dropout
from train._fitting.personal import stored_weights
from train._fitting.training import train_run
from train._networks import NAMES, recipe_for
from train._networks.parts import losses
from train._networks.parts.layers import gradual_mask
from train._networks.parts.losses import zone_weighted_error
from train.datasets import Person
from train.metrics.grids import clarke_zones

SOMEONE = [Person("own", "me", invented_past(days=2))]


def window(newest, *future):
    return tf.constant([[newest, *future, *[np.nan] * (14 - len(future))]], tf.float32)


def guessing(*changes_mgdl):
    changes = np.r_[changes_mgdl, np.zeros(12 - len(changes_mgdl))] / losses.CHANGE_SCALE_MGDL
    return {"change": tf.constant([changes], tf.float32)}


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.timeout(600)
def test_each_network_trains_converts_and_replays(glucast, tmp_path, name):
    trace = write_csv(tmp_path / "trace.csv", invented_past(days=2).glucose_mgdl)
    run, bundle = tmp_path / "run", tmp_path / "mine.glucast"
    status, _, err = glucast("train", name, trace, "--out", run, "--epochs", 1)
    assert (status, "epoch 1/1" in err) == (0, True)
    assert glucast("convert", run, "--out", bundle)[0] == 0
    forecasts = of_type(
        json_lines(glucast("replay", trace, "--json", "--model", bundle)[1]), "forecast"
    )
    assert len(forecasts) > 560
    assert {forecast["model"] for forecast in forecasts} == {"mine"}
    # It never saw a dose or a health record, so they must not disturb it.
    logged = replace(invented_past(days=0.5, logged=True), profile={"age_years": 9})
    model = load_bundle(bundle).model
    assert list(replay(logged, model)) == list(replay(logged.glucose_only(), model))


@pytest.mark.timeout(600)
def test_a_released_bundle_gains_a_cautious_head_and_keeps_the_rest(glucast, tmp_path):
    trace = write_csv(tmp_path / "trace.csv", invented_past(days=2).glucose_mgdl)
    train = ("train", "gcn-cautious", trace, "--out", tmp_path / "run", "--epochs", 1, "--keep")
    assert glucast(*train, RELEASED_BUNDLE)[0] == 0
    run, kept = load_run(tmp_path / "run"), new_network(recipe_for("gcn-context"))
    shapes = [weights.shape for weights in kept.get_weights()]
    kept.set_weights(stored_weights(load_bundle(RELEASED_BUNDLE), shapes, 1)[0])
    before, after = kept(run.held_out), run.network(run.held_out)
    assert all(np.array_equal(before[name], after[name]) for name in before)
    assert np.abs(after["caution"]).max() > 0
    status, _, err = glucast(*train, "glimmer")
    assert (status, "is a glimmer network" in err) == (1, True)


def test_health_records_come_from_the_configuration_and_any_may_be_missing(glucast, tmp_path):
    people = [
        Person("own", str(age), replace(invented_past(1, seed=age), profile={"age_years": age}))
        for age in (20, 70)
    ]
    recipe = replace(recipe_for("biometric-cnn"), epochs=1)
    write_bundle(
        train_run("biometric-cnn", recipe, people, seed=0, report=print), tmp_path / "m.glucast"
    )
    trace, replays = write_csv(tmp_path / "t.csv", invented_past(0.1).glucose_mgdl), set()
    for profile in ("", "age_years = 20", "age_years = 70\nfemale = true"):
        (tmp_path / "c.toml").write_text(f'model = "m.glucast"\n[profile]\n{profile}')
        replays.add(glucast("replay", trace, "--json", "--config", tmp_path / "c.toml")[1])
    assert len(replays) == 3
    assert all('"model": "m"' in text for text in replays)


def test_tabled_dropout_drops_its_share_in_training_only():
    row = keras.Input((500,))
    network, ones = keras.Model(row, keras.layers.Dropout(0.4, seed=1)(row)), tf.ones((64, 500))
    use_tabled_dropout(network)
    first, second = (network(ones, training=True).numpy() for _ in range(2))
    assert ((first == 0).mean(), first.mean()) == pytest.approx((0.4, 1), abs=0.02)
    assert (first != second).any()
    assert network(ones).numpy().min() == 1


def test_glimmer_has_its_published_size():
    row = keras.Input((6 * 72,))
    assert keras.Model(row, recipe_for("glimmer").build(row)).count_params() == 10_144


def test_the_newest_column_reaches_every_output_and_the_oldest_only_the_last():
    mask = gradual_mask(np.array([5, 4, 3, 2, 1, 0]), step_size=2, output_rows=1)
    assert mask.tolist() == [[0, 0, 1], [0, 0, 1], [0, 1, 1], [0, 1, 1], [1, 1, 1], [1, 1, 1]]


def test_a_stopped_run_carries_on_to_the_same_weights_with_its_mask_intact(tmp_path):
    recipe = replace(recipe_for("gcn"), epochs=4)

    def train(report, checkpoints=None):
        return train_run("gcn", recipe, SOMEONE, seed=3, report=report, checkpoints=checkpoints)

    def stop_halfway(line):
        if line.startswith("epoch 2"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(stop_halfway, tmp_path)
    lines = []
    resumed, unbroken = train(lines.append, tmp_path), train(print)
    assert "carrying on after epoch 2" in lines
    for ours, theirs in zip(
        resumed.network.get_weights(), unbroken.network.get_weights(), strict=True
    ):
        np.testing.assert_array_equal(ours, theirs)
    mask = gradual_mask(np.tile(np.arange(47, -1, -1), 4), step_size=8, output_rows=10)
    np.testing.assert_array_equal(resumed.network.get_weights()[0] != 0, mask == 1)


def test_training_stops_early_when_validation_stops_improving():
    recipe = replace(recipe_for("gcn"), epochs=20, patience_epochs=2, learning_rate=0.0)
    assert train_run("gcn", recipe, SOMEONE, seed=0, report=print).training["epochs"] == [12]


def test_glimmers_loss_on_a_worked_example():
    loss = losses.range_weighted_error(3.296, 2.382)(window(100, 60, 120, 200), guessing(0, 0, 50))
    assert float(loss) == pytest.approx((3.296 * 40 + 20 + 2.382 * 50) / 3)


def test_squared_error_is_scaled_by_step_and_skips_missing_readings():
    loss = losses.SQUARED_ERROR(window(100, 112, np.nan, 100), guessing(0, 99, 14))
    assert float(loss) == pytest.approx((2**2 + 1**2) / 2)


def test_the_robust_loss_is_squared_and_then_linear():
    loss = losses.robust_squared_error(window(100, 106, 140), guessing())
    assert float(loss) == pytest.approx((1 + 1.5 * (2 * 4 - 1.5)) / 2)


def test_the_band_loss_charges_nine_times_as_much_for_a_miss():
    outputs = guessing() | {"band": tf.ones((1, 24))}
    assert float(losses.band_error(window(100, 112), outputs)) == pytest.approx((0.3 + 0.9) / 2)


def test_a_low_is_labelled_by_when_it_begins():
    labels, known = losses.event_labels(window(90, 65, 80, 80, 80, 69, 65, 62, 75))
    assert labels.numpy()[0, 0, :2].tolist() == [[0, 0, 0], [0, 1, 1]]
    assert known.numpy()[0, 0, 0].tolist() == [1, 1, 0]


@pytest.mark.parametrize("base", ["mse", "mape"])
def test_zone_weights_follow_the_clarke_grid(base):
    truth, guess = np.random.default_rng(0).uniform(40, 400, (2, 150))
    loss = zone_weighted_error(base, zone_b=2, zones_c_to_e=10, hazard_toll=7, softness_mgdl=1e-3)
    measured = [
        float(loss(window(100, t), guessing(g - 100))) for t, g in zip(truth, guess, strict=True)
    ]
    plain = ((guess - truth) / 6) ** 2 if base == "mse" else np.abs(guess - truth) / 6 * 150 / truth
    weights = np.array([1, 2, 10, 10, 10])[clarke_zones(truth, guess)]
    np.testing.assert_allclose(measured, weights * plain + 7 * (weights == 10), rtol=1e-3)
