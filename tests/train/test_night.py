import numpy as np
import pandas as pd
import pytest

from edge.core import DAY_S, HOUR_S, Past, Series
from edge.core._night import COEFFICIENTS
from tests.support.traces import START_S
from train._evaluation import night
from train.datasets import Person


def sleeper(dataset="azt1d", name="2"):
    """Three days at 130, with a low from 05:30 to 06:00 on the second."""
    times_s = np.arange(START_S, START_S + 3 * DAY_S, 300)
    hours = (times_s - START_S) / HOUR_S
    mgdl = np.where((hours >= 29.5) & (hours < 30), 65.0, 130)
    return Person(dataset, name, Past(Series(times_s, mgdl)))


def invented_table(rows=20_000):
    random = np.random.default_rng(0)
    table = pd.DataFrame({name: random.normal(0.1, 0.3, rows) for name in COEFFICIENTS})
    table = table.assign(intercept=1.0, weight=1.0, person=np.arange(rows) % 5)
    logits = table[list(COEFFICIENTS)] @ pd.Series(COEFFICIENTS)
    return table.assign(had_low=random.random(rows) < 1 / (1 + np.exp(-logits)))


def test_a_night_has_a_low_if_one_begins_within_seven_hours():
    table = night.tabulate_nights([sleeper()])
    lows = table[table["had_low"]].groupby("limit_mgdl")["hour"].agg(list)
    assert lows.to_dict() == {limit: [23, 24, 25, 26] for limit in (70, 80, 100)}
    assert len(table.query("hour == 23 and limit_mgdl == 70")) == 2  # the third is not seen


def test_leaves_out_the_test_and_external_people():
    table = night.tabulate_nights([sleeper(), sleeper(name="5"), sleeper("weinstock")])
    assert set(table["person"]) == {"azt1d/2"}


def test_the_fit_finds_the_coefficients_that_made_the_lows():
    assert night.fit(invented_table()) == pytest.approx(COEFFICIENTS, abs=0.25)


def test_nobody_is_scored_by_a_fit_to_their_own_lows():
    table = invented_table(1000)
    own = table["person"] == 0
    before = night.out_of_fold_risks(table)
    after = night.out_of_fold_risks(table.assign(had_low=table["had_low"] ^ own))
    assert np.array_equal(before[own], after[own])
    assert not np.allclose(before[~own], after[~own])


def test_prints_figures_for_the_groups_that_have_lows(capsys):
    table = night.tabulate_nights([sleeper()])
    night.print_figures(table.assign(risk=np.where(table["had_low"], 0.6, 0.01)))
    line = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("type 1"))
    assert line.split()[3:9] == ["1", "2", "0.5", "0.305", "1.0", "0.5"]
