import numpy as np
import pytest

from edge.bundle import load_bundle
from edge.core import Settings
from tests.support.traces import invented_past, write_csv
from train._fitting.personal import _weights_of, fine_tune, judge, judging_start_s

PAST = invented_past(days=22)


def test_a_regular_life_gains_and_the_bundle_runs(glucast, tmp_path):
    trace, bundle = write_csv(tmp_path / "anna.csv", PAST.glucose_mgdl), tmp_path / "me.glucast"
    status, out, _ = glucast("personalize", trace, "--out", bundle)
    assert status == 0
    assert "It is worth using" in out
    assert "anna" not in str(load_bundle(bundle).manifest)


def test_a_model_that_is_no_better_is_not_recommended(model):
    verdict = judge(PAST, judging_start_s(PAST), model, model, Settings())
    assert (verdict.error_ratio["value"], verdict.worth_using) == (1, False)


def test_tuning_the_output_layer_leaves_the_rest_as_shipped():
    base = load_bundle("default")
    run = fine_tune(base, invented_past(days=2), all_layers=False, seed=0, report=print)
    tuned = run.network.get_weights()
    (shipped,) = _weights_of(base, [weights.shape for weights in tuned], 1)
    same = [np.array_equal(ours, theirs) for ours, theirs in zip(tuned, shipped, strict=True)]
    assert same == [True] * 6 + [False] * 6


@pytest.mark.parametrize("cadence_min", [5, 15])
def test_with_too_little_data_it_says_how_much_it_needs(glucast, tmp_path, cadence_min):
    trace = write_csv(tmp_path / "a.csv", invented_past(9, cadence_min).glucose_mgdl)
    status, _, err = glucast("personalize", trace, "--out", tmp_path / "me.glucast")
    assert status == 1
    assert "9.0 days of readings, and personalizing takes at least 21" in err
    assert not (tmp_path / "me.glucast").exists()
