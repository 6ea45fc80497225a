"""The benchmark's statistics, on cases worked by hand and in a simulation."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reliefzoo.evaluation.core.statistics import (
    probability_of_improvement,
    ranks,
    relative_scores,
    summarise,
)

SIMULATION = runpy.run_path(Path(__file__).parents[2] / "benchmarks/error_rates.py")


def task(*runs):
    """The anchor scores 20 in each of three episodes, and a run's relative score is as given."""
    return 20 * np.array(runs, float)[:, None].repeat(3, axis=1), np.full(3, 20.0)


def mean_and_half(table):
    found = summarise(table)
    return found["mean"], found["high"] - found["mean"]


def test_a_tracks_interval_is_students_over_its_runs():
    # The runs average 1 and 1.25 over the tasks: a standard error of 1 / 8, and t is 12.706.
    found = mean_and_half(relative_scores([task(0.5, 1), task(1.5)]))
    assert found == pytest.approx((1.125, 12.706 / 8), rel=1e-4)


def test_a_task_that_repeats_another_does_not_narrow_the_interval():
    once = [task(0.5, 0.6, 1)]
    assert summarise(relative_scores(once * 2)) == pytest.approx(summarise(relative_scores(once)))


def test_all_runs_count_in_the_mean_where_tasks_have_unequal_runs():
    table = relative_scores([task(1, 2), task(1, 1, 1, 5)])
    assert summarise(table)["mean"] == pytest.approx((1.5 + 2) / 2)


def test_luck_that_the_anchor_shares_cancels():
    anchor = np.array([5.0, 20, 90])
    table = relative_scores([(0.4 * anchor[None], anchor)])
    assert mean_and_half(table) == pytest.approx((0.4, 0))


def test_the_relative_score_is_a_ratio_of_means():
    # 40 / 50. The residuals 10 - 16 and 30 - 24, divided by 25, have a standard error of 0.24.
    table = relative_scores([(np.array([[10.0, 30.0]]), np.array([20.0, 30.0]))])
    assert mean_and_half(table) == pytest.approx((0.8, 12.706 * 0.24), rel=1e-4)


@given(st.integers(0, 99))
def test_one_run_scores_as_that_run_counted_three_times(seed):
    once = [(each[:1], each[1]) for each in 1 + np.random.default_rng(seed).random((2, 2, 9))]
    thrice = [(scores.repeat(3, axis=0), anchor) for scores, anchor in once]
    assert summarise(relative_scores(thrice)) == pytest.approx(summarise(relative_scores(once)))


def test_policies_that_cannot_be_told_apart_share_a_rank():
    runs = [(3,), (1, 1.1, 1.2), (1.1, 1.15, 1.2), (0,), (0,)]
    assert ranks([relative_scores([task(*each)]) for each in runs]) == [1, 2, 2, 4, 4]


def test_a_lead_on_other_runs_counts_the_spread_of_both():
    # Each side's three runs have a standard error of 1 / sqrt(3), and the episodes are all alike.
    ours, theirs = task(2, 3, 4)[0] / 20, task(1, 2, 3)[0] / 20
    found = summarise(ours, theirs)
    half = 2**0.5 * 4.303 / 3**0.5
    assert (found["mean"], found["high"] - 1) == pytest.approx((1, half), rel=1e-3)
    # Of the nine pairs, ours wins six and ties two.
    assert probability_of_improvement(ours[:, 0], theirs[:, 0]) == pytest.approx(7 / 9)


@pytest.mark.parametrize("noise", SIMULATION["NOISES"])
def test_identical_methods_are_rarely_told_apart(noise):
    rates = [SIMULATION["error_rates"](runs, noise, 250) for runs in SIMULATION["RUNS"]]
    for name in rates[0]:
        assert np.mean([each[name] for each in rates]) <= 0.07, name
