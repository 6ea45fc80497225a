"""The benchmark's plots show the figures that its tables hold."""

import pytest

from reliefzoo.evaluation import benchmark


@pytest.mark.usefixtures("few_episodes")
def test_an_intervals_bar_ends_where_the_interval_does(tmp_path):
    results = benchmark("local", out=tmp_path)
    axes, rows = results.plot().axes[0], results["tracks"]["local"] | results["unranked"]["local"]
    for label, bar in zip(axes.get_yticklabels(), axes.collections, strict=True):
        found = rows[label.get_text().removesuffix(" (not ranked)")]["relative"]
        assert bar.get_segments()[0][:, 0].tolist() == [found["low"], found["high"]]
        assert bar.get_capstyle() in (None, "butt")  # any other cap would reach past the ends


def test_a_ladder_climbs_from_random_play_to_the_bound(tmp_path):
    results = benchmark("relay-backhaul", out=tmp_path)
    axes = results.plot("relay-backhaul-ladder").axes[0]
    names = [label.get_text() for label in axes.get_yticklabels()]
    lengths = dict(zip(names, (bar.get_width() for bar in axes.patches), strict=True))
    policies = results["tasks"]["relay-backhaul"]["policies"]
    assert (names[0], *names[-2:]) == ("random", "best central rule: chain", "proven bound")
    assert list(lengths.values()) == sorted(lengths.values())
    assert lengths["best local rule: chain"] == policies["chain"]["mean"]
    assert lengths["ippo, own reward"] == policies["ippo, own reward"]["mean"]
    assert "lookahead" not in names  # a rule that marks no level
    tables = (tmp_path / "tables.md").read_text(encoding="utf-8")
    assert "(benchmark-relay-backhaul-ladder.png)" in tables
    assert "(benchmark-relay-backhaul.png)" in tables
    assert "`decentralised` means" in tables
