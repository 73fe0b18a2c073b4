"""The picture shows the run's own numbers, and survives those that an axis cannot hold."""

import dataclasses
import math
import runpy
import sys

import matplotlib
import numpy as np
import pytest

import annealtn as atn
from annealtn.results import plot
from annealtn.results.plot import check_plot_path, plot_result, save_plot

pytestmark = pytest.mark.filterwarnings("error")
INF = math.inf


@pytest.fixture(scope="module")
def result():
    return atn.anneal(atn.models.ising(8), 1, replicas=1, seed=0)


def history(beta, value):
    beta, value, ones = np.array(beta, float), np.array(value, float), np.ones(len(beta))
    step = np.arange(1, len(beta) + 1)
    return atn.History(step, beta, ones / 4, ones, value, np.fmin.accumulate(value), 2**step)


def lines(axes):
    return {line.get_label(): line for line in axes.lines}


def texts(axes):
    return [text.get_text() for text in axes.texts]


def test_panels_hold_the_numbers_of_the_run(result):
    minima = (atn.Minimum(9.0, -3.0, 5, None), atn.Minimum(9.0, -2.75, 2, None))
    _, axes = plot_result(
        dataclasses.replace(
            result,
            objective_value=-3.0,
            history=history([0, 2, 4, INF], [INF, -2, -1, -3]),
            minima=minima,
            bound=atn.Bound(-3.5, -3.0, -2.75, 8),
        )
    )
    objective, temperature = lines(axes["objective"]), lines(axes["temperature"])
    np.testing.assert_equal(objective["current"].get_ydata(), [np.nan, 1, 2, np.nan])
    np.testing.assert_equal(objective["lowest yet"].get_ydata(), [np.nan, 1, 1, np.nan])
    np.testing.assert_equal(axes["temperature"].lines[0].get_ydata(), [np.nan, 0.5, 0.25, np.nan])
    for first, last in (
        (objective["infinite"], objective["at the best"]),
        (temperature["T = ∞"], temperature["T = 0"]),
    ):
        assert [*first.get_xdata(), *last.get_xdata()] == [1, 4]
    assert list(axes["acceptance"].lines[0].get_ydata()) == [0.25] * 4
    assert list(axes["bond_dim"].lines[0].get_ydata()) == [2, 4, 8, 16]
    assert [bar.get_width() for bar in axes["minima"].patches] == [5, 2]
    assert [label.get_text() for label in axes["minima"].get_yticklabels()] == ["best", "+0.25"]
    assert texts(axes["bound"]) == ["upper -2.75", "estimate -3", "lower -3.5"]


def test_no_interval_without_a_bound(result):
    assert "bound" not in plot_result(result)[1]


AWKWARD = {
    "empty": {"history": history([], []), "minima": ()},
    "one step at the best": {
        "history": history([INF], [0]),
        "objective_value": 0.0,
        "bound": atn.Bound(0.0, 0.0, 0.0, 1),
    },
    "nothing finite": {
        "history": history([0, 0], [INF, math.nan]),
        "objective_value": INF,
        "energy": math.nan,
        "minima": (atn.Minimum(INF, INF, 1, None),) * 2,
        "bound": atn.Bound(-INF, math.nan, INF, 1),
    },
    "extreme": {"history": history([5e-324, 1e-90, 1e308], [1e308, 1e90, 1.0])},
}


@pytest.mark.parametrize("changes", AWKWARD.values(), ids=AWKWARD)
def test_awkward_runs_draw_without_a_warning(result, changes):
    figure, _ = plot_result(dataclasses.replace(result, **changes))
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(("name", "start"), [("run.PNG", b"\x89PNG"), ("$a_$.svg", b"<?xml")])
def test_saving_changes_nothing_else(result, tmp_path, name, start):
    settings = repr(dict.items(matplotlib.rcParams))  # raw, as reading the backend would pick one
    save_plot(result, tmp_path / name)
    assert [file.read_bytes()[: len(start)] for file in tmp_path.iterdir()] == [start]
    assert repr(dict.items(matplotlib.rcParams)) == settings


@pytest.mark.parametrize(
    ("name", "reason"),
    [("a.txt", r"\.png"), ("a", "format"), ("no/a.png", "no folder"), ("b.png", "is a folder")],
)
def test_bad_paths_are_refused(tmp_path, name, reason):
    (tmp_path / "b.png").mkdir()
    with pytest.raises(atn.AnnealError, match=reason):
        check_plot_path(tmp_path / name)


def test_a_late_failure_to_write_is_our_error(result, tmp_path, monkeypatch):
    monkeypatch.setattr(plot, "_rendered", lambda *_, **__: b"")
    (tmp_path / "run.svg").symlink_to(tmp_path / "gone" / "run.svg")
    with pytest.raises(atn.AnnealError, match="Cannot write"):
        save_plot(result, tmp_path / "run.svg")


def test_missing_matplotlib_is_named(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    runpy.run_path(plot.__file__)  # importing the module must not need it
    for call, argument in ((plot_result, result), (check_plot_path, "run.png")):
        with pytest.raises(atn.AnnealError, match="pip install matplotlib"):
            call(argument)
