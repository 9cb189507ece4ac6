import json
import os

import numpy as np
import pytest
from scipy import stats

from edge.core.features import FeatureSet
from edge.recordings import read_recording
from tests.support.traces import invented_past
from train._jobs import Job, Jobs
from train._studies import NAMES
from train._studies.multimodal import _by_days
from train._studies.parts.cohort_table import dunn_sidak
from train._studies.parts.folds import by_people, by_time, windows_of
from train.datasets import Person

PEOPLE = [Person("own", str(n), invented_past(4, seed=n).shifted(n * 1e6)) for n in range(5)]
WINDOWS = windows_of(PEOPLE, FeatureSet(("glucose",), (5, 0)))


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.mark.parametrize("name", NAMES)
def test_each_study_writes_tables_figures_and_json(glucast, data_folder, tmp_path, cache, name):
    status, out, _ = glucast(
        "study", name, data_folder, "--quick", "--out", tmp_path, "--cache", cache
    )
    results = json.loads((tmp_path / "results.json").read_text())
    assert status == 0
    assert (tmp_path / results["figures"][0]).read_bytes().startswith(b"\x89PNG")
    for table in results["tables"]:
        assert table["title"] in out
        assert {len(row) for row in table["rows"]} == {len(table["columns"])}
        assert any(isinstance(cell, int | float) for row in table["rows"] for cell in row)


def test_a_study_without_its_data_says_which_it_needs(glucast, tmp_path):
    status, _, err = glucast("study", "personal", tmp_path, "--out", tmp_path, "--cache", tmp_path)
    assert (status, "needs the data set azt1d" in err) == (1, True)


def test_simulated_people_eat_the_papers_meals_and_are_cached(glucast, tmp_path):
    arguments = (
        "simulate",
        "--people=1",
        "--days=1",
        "--jobs=1",
        "--out",
        tmp_path,
        "--cache",
        tmp_path,
    )
    assert "3 jobs to run" in glucast(*arguments)[2]
    assert "0 jobs to run, 3 cached" in glucast(*arguments)[2]
    past = read_recording(tmp_path / "adult-001.csv").past
    assert past.carbs_g.values.tolist() == [70, 100, 30, 80]
    assert (
        past.glucose_mgdl.values[8 * 60 : 9 * 60].max() > past.glucose_mgdl.values[:420].mean() + 15
    )


def test_a_stopped_run_resumes_with_what_is_left(tmp_path):
    said, jobs = [], [Job(int, (text,)) for text in ("1", "2", "x")]
    with Jobs(tmp_path, 1, None, said.append) as runner:
        with pytest.raises(ValueError, match="x"):
            runner.run("first", jobs)
        assert runner.run("second", [*jobs[:2], Job(int, ("3",)), jobs[0]]) == [1, 2, 3, 1]
    assert said[-1] == "second: 1 jobs to run, 2 cached"


def test_fits_run_on_a_local_dask_cluster_and_give_the_same_result(tmp_path):
    from dataclasses import replace

    from distributed import LocalCluster

    from train._networks import recipe_for
    from train._studies.parts.contest import fit_jobs

    recipe = replace(recipe_for("fc"), features=FeatureSet(("glucose",), (5, 0)), epochs=1)
    jobs = [Job(os.getpid, ()), *fit_jobs(recipe, by_time(WINDOWS))]
    with (
        LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        Jobs(tmp_path / "there", None, cluster.scheduler_address, print) as runner,
    ):
        worker, there = runner.run("fits", jobs)
    with Jobs(tmp_path / "here", 1, None, print) as runner:
        this_process, here = runner.run("fits", jobs)
    assert worker != this_process
    np.testing.assert_allclose(there.changes_mgdl, here.changes_mgdl, atol=1e-3)


@pytest.mark.parametrize("folds", [by_people(WINDOWS, 3), [by_time(WINDOWS)], _by_days(WINDOWS, 3)])
def test_no_fold_learns_from_a_window_within_an_hour_of_a_test(folds):
    for fold in folds:
        tested_s = np.concatenate([windows.times_s for windows in fold.tests.values()])
        learned_s = np.r_[fold.training.times_s, fold.validation.times_s]
        assert np.abs(learned_s[:, None] - tested_s).min() >= 3600


def test_dunns_test_of_two_groups_is_kruskal_wallis():
    samples = [np.array([1, 2, 2, 5, 7.0]), np.array([2, 6, 8, 9, 9, 12.0])]
    assert dunn_sidak(samples) == pytest.approx([stats.kruskal(*samples).pvalue])
