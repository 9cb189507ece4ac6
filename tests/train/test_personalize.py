import numpy as np
import pytest

from edge.bundle import load_bundle
from edge.core import Series, Settings
from tests.support.traces import invented_past, write_csv
from train._fitting.personal import Verdict, fine_tune, judge, judging_start_s, stored_weights

PAST = invented_past(days=22)


def test_a_regular_life_gains_and_the_bundle_runs(glucast, tmp_path):
    never_low = Series(PAST.glucose_mgdl.times_s, PAST.glucose_mgdl.values + 60)
    trace, bundle = write_csv(tmp_path / "anna.csv", never_low), tmp_path / "me.glucast"
    status, out, _ = glucast("personalize", trace, "--out", bundle)
    assert status == 0
    assert "It is worth using" in out
    assert "anna" not in str(load_bundle(bundle).manifest)


def test_a_model_that_is_no_better_is_not_recommended(model):
    verdict = judge(PAST, judging_start_s(PAST), model, model, Settings())
    assert (verdict.error_ratio["value"], verdict.worth_using) == (1, False)


@pytest.mark.parametrize(
    ("warned", "false", "worth_using"), [(9, 12, True), (8, 8, False), (10, 13, False)]
)
def test_a_lower_error_does_not_excuse_worse_warnings(warned, false, worth_using):
    gain = {"value": 0.8, "lower": 0.7, "upper": 0.9}
    tallies = np.array([[10, 10, 0, 0, 8, 7], [10, warned, 0, 0, false, 7]])
    assert Verdict(7, np.ones(2), np.ones(2), gain, *tallies).worth_using == worth_using


def test_tuning_the_output_layer_leaves_the_rest_as_shipped():
    base = load_bundle("default")
    run = fine_tune(base, invented_past(days=4), all_layers=False, seed=0, report=print)
    tuned = run.network.get_weights()
    (shipped,) = stored_weights(base, [weights.shape for weights in tuned], 1)
    same = [np.array_equal(ours, theirs) for ours, theirs in zip(tuned, shipped, strict=True)]
    assert same == [True] * 10 + [False] * 8  # five inner layers, and four outputs


@pytest.mark.parametrize("cadence_min", [5, 15])
def test_with_too_little_data_it_says_how_much_it_needs(glucast, tmp_path, cadence_min):
    trace = write_csv(tmp_path / "a.csv", invented_past(9, cadence_min).glucose_mgdl)
    status, _, err = glucast("personalize", trace, "--out", tmp_path / "me.glucast")
    assert status == 1
    assert "9.0 days of readings, and personalizing takes at least 21" in err
    assert not (tmp_path / "me.glucast").exists()
