"""The benchmark's statistics, on cases worked by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import trim_mean

from reliefzoo.evaluation.core.statistics import mean_over_runs, probability_of_improvement
from reliefzoo.evaluation.suite.scores import (
    THRESHOLDS,
    Anchored,
    aggregate,
    anchors_are_close,
    profile,
    ranks,
    relative,
)


def task(*runs, luck=(0, 0, 0)):
    """The anchors are 10 and 20, so a score of 10 + 10x is normalised to x."""
    luck = np.array(luck, float)
    return Anchored(10 + 10 * np.array(runs, float)[:, None] + luck, 10 + luck, 20 + luck)


def test_the_interquartile_mean_and_its_interval():
    # Of 0, 1 | 2, 3, the middle two give 1.5. Each task's two runs are drawn again: the first's
    # higher one is 0 with chance 1/4, and the second's lower one is 3 with chance 1/4. So the
    # extremes, (0 + 2) / 2 and (1 + 3) / 2, each have chance 3/16, far more than 2.5%.
    found = aggregate([task(0, 1), task(2, 3)])
    assert found == pytest.approx({"iqm": 1.5, "low": 1, "high": 2})


def test_luck_that_the_anchors_share_cancels():
    found = aggregate([task(0.4, luck=(-5, 0, 9))])
    assert found == pytest.approx({"iqm": 0.4, "low": 0.4, "high": 0.4})


def test_episodes_are_drawn_again_too():
    # One of two episodes scores 0 and the other 1: a quarter of the draws hold only either.
    lone = Anchored(np.array([[10.0, 20.0]]), np.full(2, 10.0), np.full(2, 20.0))
    assert aggregate([lone]) == pytest.approx({"iqm": 0.5, "low": 0, "high": 1})


@given(st.integers(1, 5), st.integers(1, 4), st.integers(0, 99))
def test_with_equal_runs_it_is_scipys_trimmed_mean(tasks, runs, seed):
    scores = np.random.default_rng(seed).normal(size=(tasks, runs))
    found = aggregate([task(*row) for row in scores])["iqm"]
    assert found == pytest.approx(trim_mean(scores.ravel(), 0.25))


def test_a_task_counts_once_however_many_runs_it_has():
    shares = dict(zip(THRESHOLDS, profile([task(0.2), task(0.8, 0.8, 1.2)]), strict=True))
    assert [shares[0], shares[0.5], shares[1]] == pytest.approx([1, 1 / 2, 1 / 6])


def test_an_interval_over_one_run_is_students():
    # The mean of 1, 2, 3 has a standard error of 1 / sqrt(3), and t is 4.303 with 2 degrees.
    found = mean_over_runs(np.array([[1.0, 2.0, 3.0]]))
    assert found["high"] - found["mean"] == pytest.approx(4.303 / 3**0.5, rel=1e-3)
    assert (anchors_are_close(0.6, 0.656), anchors_are_close(0.1, 0.86)) == (True, False)


def test_the_relative_score_and_its_interval():
    # The best rule scores 20. The runs score 10 and 20 on one task, and 30 on the other. So the
    # mean is (0.75 + 1.5) / 2. A quarter of the draws take either run twice, which gives the ends.
    found = relative([task(0, 1), task(2)])
    assert found == pytest.approx({"mean": 1.125, "low": (0.5 + 1.5) / 2, "high": (1 + 1.5) / 2})


def test_the_relative_score_is_a_ratio_of_means_on_the_same_episodes():
    # A quarter of the draws hold only the first episode, 10 / 20, and as many only 30 / 30.
    lone = Anchored(np.array([[10.0, 30.0]]), np.zeros(2), np.array([20.0, 30.0]))
    assert relative([lone]) == pytest.approx({"mean": 40 / 50, "low": 0.5, "high": 1})


@given(st.integers(0, 99))
def test_one_run_scores_as_that_run_counted_three_times(seed):
    once = [
        Anchored(1 + each[:1], each[1], 1 + each[2])
        for each in np.random.default_rng(seed).random((2, 3, 9))
    ]
    thrice = [each._replace(scores=each.scores.repeat(3, axis=0)) for each in once]
    assert relative(thrice) == pytest.approx(relative(once))


def test_policies_that_cannot_be_told_apart_share_a_rank():
    assert ranks([[task(3)], [task(1, 2)], [task(1.1, 1.6)], [task(0)], [task(0)]]) == [
        1,
        2,
        2,
        4,
        4,
    ]


def test_a_lead_on_other_runs_counts_the_spread_of_both():
    # Each side's three runs have a standard error of 1 / sqrt(3), and the episodes are all alike.
    ours, theirs = (
        np.array(runs, float)[:, None].repeat(4, axis=1) for runs in ([2, 3, 4], [1, 2, 3])
    )
    found = mean_over_runs(ours, theirs)
    assert (found["mean"], found["high"] - 1) == pytest.approx(
        (1, 2**0.5 * 4.303 / 3**0.5), rel=1e-3
    )
    # Of the nine pairs, ours wins six and ties two.
    assert probability_of_improvement(ours[:, 0], theirs[:, 0]) == pytest.approx(7 / 9)
