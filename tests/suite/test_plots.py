"""The benchmark's plots show the figures that its tables hold."""

import pytest

from reliefzoo.evaluation import benchmark


@pytest.mark.usefixtures("few_episodes")
def test_an_intervals_bar_ends_where_the_interval_does(tmp_path):
    results = benchmark("local", out=tmp_path)
    axes = results.plot().axes[0]
    for label, bar in zip(axes.get_yticklabels(), axes.collections, strict=True):
        found = results["tracks"]["local"][label.get_text()]["relative"]
        assert bar.get_segments()[0][:, 0].tolist() == [found["low"], found["high"]]
        assert bar.get_capstyle() in (None, "butt")  # any other cap would reach past the ends
