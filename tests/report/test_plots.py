import sys
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from simconf.report import Ellipse, band_plot, curve_plot, ellipse_plot, forest_plot, step_plot

plt = pytest.importorskip("matplotlib.pyplot")

BAD = r"_$\bad{$"  # fails to draw if taken for mathematics
CIRCLE = Ellipse([0, 0], np.eye(2))
FRAME = pd.DataFrame(
    {
        "estimate": [1.0, 2.0, 3.0, np.nan],
        "lower": [0.5, 0.0, 2.0, np.nan],
        "upper": [1.5, 4.0, np.inf, np.nan],
        "reject": [False, False, True, False],
    },
    index=[BAD, "b", "c", "d"],
)
STEPS = pd.DataFrame(
    {"statistic": [650, 0], "cut_lower": np.nan, "cut_upper": 4.0, "reject": [True, False]},
    index=[BAD, "b"],
)
NAMES = {"xlabel": BAD, "ylabel": BAD}
PLOTS = {
    "forest": lambda **kw: forest_plot(FRAME, xlabel=BAD, **kw),
    "step": lambda **kw: step_plot(STEPS, **kw),
    "ellipse": lambda **kw: ellipse_plot(CIRCLE, {BAD: CIRCLE}, names=(BAD, BAD), **kw),
    "curve": lambda **kw: curve_plot([1], {BAD: [1], "b": [2]}, mark=(1, 1, BAD), **NAMES, **kw),
    "band": lambda **kw: band_plot(range(4), FRAME, groups=[BAD] * 4, **NAMES, **kw),
}


def texts(artists):
    return [artist.get_text() for artist in artists]


def marked(ax, marker):
    lines = [line for line in ax.lines if line.get_marker() == marker]
    return [tuple(point) for line in lines for point in line.get_xydata()]


@pytest.mark.parametrize("name", PLOTS)
def test_plots_draw_on_the_given_axes_with_literal_labels(name):
    figure = plt.figure()
    ax = figure.subfigures(1, 2)[0].subplots()
    assert PLOTS[name](title=BAD, ax=ax) is figure
    figure.canvas.draw()
    assert len(plt.get_fignums()) == 1
    assert ax.get_title() == BAD
    assert BAD in texts([*ax.get_yticklabels(), *ax.get_legend().get_texts()])


@pytest.mark.parametrize("name", PLOTS)
def test_a_missing_matplotlib_says_how_to_get_it(name, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        PLOTS[name]()


@pytest.mark.parametrize("log", [False, True])
def test_forest_marks_rejections_open_ends_and_missing_rows(log):
    ax = forest_plot(FRAME, null=1, log=log).axes[0]
    low, high = ax.get_xlim()
    assert ax.yaxis_inverted()
    assert marked(ax, "D") == [(3, 2)]
    assert marked(ax, "o") == [(1, 0), (2, 1)]
    assert marked(ax, ">") == [(high, 2)]
    assert marked(ax, "<") == ([(low, 1)] if log else [])
    assert [(t.get_text(), t.get_position()[1]) for t in ax.texts] == [("no interval", 3)]
    assert texts(ax.get_legend().get_texts()) == ["Rejected", "Not rejected", "Null value 1"]


def test_forest_labels_do_not_overlap_at_100_rows():
    frame = FRAME.iloc[[0] * 100].set_axis(pd.MultiIndex.from_product([["y", "z"], range(50)]))
    figure = forest_plot(frame, null=None)
    figure.draw_without_rendering()
    labels = figure.axes[0].get_yticklabels()
    assert labels[0].get_text() == "y, 0"
    assert labels[0].get_fontsize() >= 8
    boxes = [label.get_window_extent() for label in labels]
    assert all(above.y0 > below.y1 for above, below in pairwise(boxes))


def test_ellipse_outline_is_the_boundary_at_unequal_scales():
    scale, corr = np.array([1e-8, 1e8]), np.array([[1, -0.9], [-0.9, 1]])
    joint = Ellipse(3 * scale, corr * np.outer(scale, scale))
    points = ellipse_plot(joint, {}, names="xy").axes[0].patches[0].get_xy() / scale - 3
    np.testing.assert_allclose(np.sum(points @ np.linalg.inv(corr) * points, axis=1), 1)


def test_an_empty_region_says_so_and_many_sources_keep_their_names():
    ax = ellipse_plot(None, dict.fromkeys(range(30), CIRCLE), names="xy").axes[0]
    *names, message = texts(ax.texts)
    assert names == [str(i) for i in range(30)]
    assert "empty: the sources disagree" in message


def test_steps_show_huge_zero_and_too_small_statistics():
    ax = step_plot(STEPS).axes[0]
    assert ax.get_xscale() == "log"
    assert marked(ax, "o") == [(ax.get_xlim()[0], 1)]
    assert texts(ax.texts) == ["650", "0"]
    ax = step_plot(STEPS.assign(statistic=[1, 3], cut_lower=2)).axes[0]
    assert ax.get_xscale() == "linear"
    assert marked(ax, "D") == [(1, 0)]
    assert [(bar.get_x(), bar.get_width()) for bar in ax.patches] == [(2, 2)] * 2


def test_curves_are_sorted_and_differ_in_more_than_colour():
    curves = {"a": [1, 9, 4], "b": [2, 8, 5]}
    first, second = curve_plot([3, 1, 2], curves, steps=True, **NAMES).axes[0].lines
    assert first.get_xydata().tolist() == [[1, 9], [2, 4], [3, 1]]
    assert first.get_drawstyle() == "steps-post"
    assert first.get_linestyle() != second.get_linestyle()
    assert first.get_marker() != second.get_marker()


def test_bands_are_sorted_by_group_and_keep_existing_data_in_view():
    frame = pd.DataFrame({"estimate": [1, 2, 3, 4], "lower": [0, 1, 2, 3], "upper": np.inf})
    ax = plt.subplots()[1]
    ax.scatter([1], [50])
    band_plot([2, 2, 1, 1], frame, groups=list("abab"), ax=ax, **NAMES)
    assert marked(ax, "o") == [(1, 3), (2, 1)]
    assert marked(ax, "s") == [(1, 4), (2, 2)]
    assert ax.collections[1].get_paths()[0].vertices[:, 1].max() == ax.get_ylim()[1] > 50


def test_bad_input_is_refused_before_a_figure_opens():
    with pytest.raises(ValueError, match=r"lacks the columns \['upper'\]"):
        forest_plot(FRAME.drop(columns="upper"))
    with pytest.raises(ValueError, match="log axis cannot show"):
        forest_plot(FRAME.assign(estimate=-1), log=True)
    with pytest.raises(ValueError, match="x must have 4 values"):
        band_plot([1], FRAME, **NAMES)
    assert not plt.get_fignums()
