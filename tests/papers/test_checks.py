"""Each rule meets a clear pass, a clear failure and a tie."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from reliefzoo.evaluation.papers import checks
from reliefzoo.evaluation.papers.measurements import (
    PERCENT,
    Estimate,
    Series,
    excess,
    gain,
    mean_of,
    ratio,
)

PASS, FAIL, TIE = "reproduced", "not reproduced", "inconclusive"


def curve(*means, seed=0, noise=0.05, seeds=20):
    """Its means are exactly those given."""
    wobble = noise * np.random.default_rng(seed).normal(size=(len(means), seeds))
    values = np.array(means)[:, None] + wobble - wobble.mean(axis=1, keepdims=True)
    return Series(np.arange(len(means), dtype=float), values)


def verdict(check, means, **noise):
    """Of the curve `x`, beside `ten`, and with `ten` as `x` in a second panel if that is named."""
    x, ten = curve(*means, **noise), curve(10, 10, 10, seed=1)
    panels = {"": {"x": x, "ten": ten}} | ({"b": {"x": ten}} if check is BY_PANEL else {})
    return check.apply(panels, 10).verdict


BY_PANEL = checks.panels_above("x", [("", "b")])
# A rule, then the means that pass it, that fail it, and that fall just short within the noise.
RULES = {
    "about": (checks.about(mean_of("x", 0)), [10.5], [12], [11.001]),
    "within": (checks.within(mean_of("x"), low=1, high=2), [1.5], [0.5], [0.999]),
    "above": (checks.above("x", "ten"), [11, 11, 11], [11, 9, 11], [11, 9.999, 11]),
    "above_on_average": (checks.above_on_average("x", "ten"), [12, 9, 11], [9] * 3, [9, 10, 10.99]),
    "panels_above": (BY_PANEL, [11, 11, 11], [11, 9, 11], [11, 9.999, 11]),
    "rises": (checks.rises("x"), [1, 2, 3], [3, 2, 1], [2, 2, 1.999]),
    "falls": (checks.falls("x"), [3, 2, 1], [1, 2, 3], [2, 2, 2.001]),
    "levels_off": (checks.levels_off("x"), [1, 3, 4], [1, 2, 4], [1, 2, 3.001]),
    "steepens": (checks.steepens("x"), [1, 2, 4], [1, 3, 4], [1, 2, 2.999]),
    "steady": (checks.steady("x"), [10, 10.1, 9.9], [8, 10, 12], [9.499, 10, 10.501]),
    "close_to": (checks.close_to("x", "ten"), [10, 9.8, 10], [10, 9, 10], [10, 9.499, 10]),
    "on average": (checks.close_to("x", "ten", True), [10, 9, 10], [9, 9, 9], [9.5, 9.5, 9.499]),
    "excess": (checks.within(excess(mean_of("x"), mean_of("ten")), low=0), [11], [9], [9.999]),
    "gain": (checks.within(gain("x", "ten"), low=0.2), [13], [11], [11.999]),
    "change": (
        checks.within(checks.change_in(checks.gap("x", "ten")), high=0),
        [2, 1],
        [1, 2],
        [1, 1],
    ),
}


@pytest.mark.parametrize(("check", "passes", "fails", "ties"), RULES.values(), ids=RULES)
def test_each_rule_can_pass_fail_and_tie(check, passes, fails, ties):
    assert [verdict(check, means) for means in (passes, fails, ties)] == [PASS, FAIL, TIE]
    assert verdict(check, fails, seeds=1) == verdict(check, passes, seeds=1) == TIE


def test_an_exact_tie_is_no_failure():
    panels = {"": {"flat": curve(2, 2, 2, noise=0)}}
    for check in (checks.above("flat", "flat"), checks.rises("flat"), checks.levels_off("flat")):
        assert check.apply(panels, "").verdict == TIE


def test_noise_at_many_points_seldom_refutes():
    """Judged each at 95%, one of 30 tied points would refute in over half the trials."""
    rng, xs = np.random.default_rng(0), np.arange(30.0)
    trials = ({name: Series(xs, rng.normal(size=(30, 10))) for name in "ab"} for _ in range(60))
    verdicts = [checks.above("a", "b").apply({"": panel}, "").verdict for panel in trials]
    assert PASS not in verdicts
    assert verdicts.count(FAIL) <= 5


def test_a_trend_survives_a_small_dip_but_no_hump():
    assert verdict(checks.rises("x"), [33, 104, 103]) == PASS
    assert verdict(checks.rises("x"), [33, 104, 80]) == FAIL
    assert verdict(checks.rises("x", where=lambda x: x < 2), [33, 104, 80]) == PASS


YES, NO, OPEN = (checks.within(mean_of("x"), low=low) for low in (1, 3, 2))


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        ([YES, YES], PASS),
        ([NO, NO], FAIL),
        ([NO, YES], "depends on reading"),
        ([OPEN, NO, YES], "depends on reading"),
        ([NO, OPEN], TIE),
        ([YES, OPEN], TIE),
    ],
)
def test_a_claim_fails_only_under_every_reading(readings, expected):
    check = checks.by_reading({f"reading {n}": each for n, each in enumerate(readings)})
    found = check.apply({"": {"x": curve(2)}}, "")
    assert found.verdict == expected
    assert found.evidence.count("2.000 ± 0.0") == len(found.readings) == len(readings)


def test_what_we_fitted_or_cannot_fail_is_never_reproduced():
    assert [verdict(checks.calibrated(c), [2]) for c in (YES, NO, OPEN)] == [
        "calibrated",
        FAIL,
        TIE,
    ]
    assert verdict(checks.untestable("Why.", mean_of("x")), [2]) == "not testable"


@given(st.lists(st.floats(-100, 100), min_size=2, max_size=12))
def test_the_interval_of_a_mean_is_students(sample):
    half = stats.t.ppf(0.975, len(sample) - 1) * np.std(sample, ddof=1) / len(sample) ** 0.5
    found = Estimate("", "", (np.array([*sample, np.nan]),)).interval()
    assert found == pytest.approx((np.mean(sample), half), abs=1e-9)


def test_the_interval_of_a_ratio_covers_the_truth_and_pairs_the_seeds():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(400):
        luck = rng.normal(size=(1, 30))
        top, bottom = 20 + 4 * luck + rng.normal(size=(1, 30)), (10 + 2 * luck)[:, :10]
        panel = {"top": Series(np.zeros(1), top), "bottom": Series(np.zeros(1), bottom)}
        found = ratio(mean_of("top"), mean_of("bottom"))({"": panel}).interval()
        covered += found.low < 2 < found.high
        assert found.half < 0.2  # unpaired, it would be about 0.35
    assert 0.92 < covered / 400 < 0.98


def test_evidence_reads_as_a_sentence():
    # The differences are 1, 2 and 3 points, so the half-width is 4.303 / √3.
    ours = Series(
        np.array([5.0]), np.array([[0.51, 0.62, 0.73]]), "Meek", "with {} crews", "", PERCENT
    )
    theirs = ours._replace(values=np.array([[0.5, 0.6, 0.7]]), title="Greedy")
    found = checks.above("a", "b").apply({"": {"a": ours, "b": theirs}}, "")
    assert found.evidence == (
        "We find that Meek minus Greedy with 5 crews is +2.0 ± 2.5 percentage points."
    )


@pytest.mark.parametrize(
    ("means", "tally"),
    [
        ([11, 11], "The claim holds in both comparisons."),
        ([9, 9, 9], "The claim fails in all 3 comparisons."),
        (
            [11, 9, 10],
            "Of 3 comparisons, the claim holds in 1, fails in 1 and is inconclusive in 1.",
        ),
    ],
)
def test_evidence_counts_only_the_outcomes_that_occur(means, tally):
    panel = {"x": curve(*means), "ten": curve(*[10] * len(means), seed=1)}
    assert checks.above("x", "ten").apply({"": panel}, "").evidence.startswith(tally)
