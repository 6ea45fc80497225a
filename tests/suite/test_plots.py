"""The benchmark's plots show the figures that its tables hold."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from reliefzoo.evaluation.suite import plots


def test_an_intervals_bar_ends_where_the_interval_does(monkeypatch, tmp_path):
    drawn = []
    monkeypatch.setattr(plots, "save_for_paper", lambda plot, _: drawn.append(plot))
    mine = {"iqm": 0.4, "low": 0.2, "high": 0.7, "profile": [1, 0]}
    results = {"tracks": {"local": {"mine": mine}}, "unranked": {"local": {}}}
    plots.draw_all(results | {"profile_thresholds": [0, 1]}, [], tmp_path)

    canvas, axes = FigureCanvasAgg(drawn[0]), drawn[0].axes[0]
    canvas.draw()
    row = np.asarray(canvas.buffer_rgba())[-round(axes.transData.transform((0, 0))[1]), :, :3]
    tinted = np.flatnonzero(np.ptp(row[: int(axes.bbox.x1)], axis=1) > 20)
    ends = [axes.transData.inverted().transform((x, 0))[0] for x in tinted[[0, -1]]]
    assert ends == pytest.approx([0.2, 0.7], abs=0.007)
