import numpy as np
import pytest
from matplotlib.figure import Figure

import localglobal as lg
from worlds import linear_world


@pytest.fixture(scope="module")
def run():
    world = lg.scenario("fixed-index", rho=0.05)
    return lg.simulate(world, {r"$\bad$": "park-yang"}, replications=30, sweep={"n": [100, 400]})


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn(ax, colour):
    return [line.get_xydata() for line in ax.lines if line.get_color() == colour]


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_each_file_type_is_written(run, suffix, start, tmp_path):
    lg.plot(run, tmp_path / f"plot.{suffix}")
    assert (tmp_path / f"plot.{suffix}").read_bytes().startswith(start)


def test_the_mse_plot_states_the_fitted_slope(run, ax):
    mse = (lg.compare(run, effects="direct")["rmse"].values.ravel()) ** 2
    assert lg.plot_mse(run, ax=ax) is ax
    assert drawn(ax, "#0072B2")[0][:, 1] == pytest.approx(mse)
    assert (
        ax.get_legend().texts[0].get_text().endswith(f"{np.log(mse[1] / mse[0]) / np.log(4):.2f}")
    )


def test_the_sweep_plot_shows_truth_and_mean(run, ax):
    truth, mean = drawn(lg.plot_sweep(run, "n", ax=ax), "#E69F00")[:2]
    assert truth[:, 1] == pytest.approx(0.25)
    assert mean[:, 1] == pytest.approx(lg.compare(run, effects="local")["mean"].values.ravel())


def test_the_coverage_plot_has_a_point_a_cell(run, ax):
    points = drawn(lg.plot_coverage(run, ax=ax), "#009E73")[0]
    assert points[:, 0] == pytest.approx(
        lg.compare(run, effects="global")["coverage"].values.ravel()
    )


def test_the_distribution_plot_marks_the_truth(run, ax):
    lg.plot_distribution(run, "global", where={"n": 400}, ax=ax)
    assert drawn(ax, "black")[0][0, 0] == pytest.approx(-0.2) and ax.patches


def test_the_decomposition_draws_intervals_and_names_what_is_missing(ax):
    result = lg.estimate(linear_world(market=None).sample())
    lg.plot_estimates(result, ax=ax)
    local = result.sel(effect="local").squeeze()
    assert drawn(ax, "#E69F00")[0][:, 0] == pytest.approx(
        [local["lower"].item(), local["upper"].item()]
    )
    assert [text.get_text() for text in ax.texts] == ["not estimated"] * 2


def test_runs_that_sweep_different_parameters_share_a_figure(run):
    links = lg.simulate("fixed-index", "ols", replications=3, sweep={"link": ["linear", "cos"]})
    other = lg.simulate(linear_world(), "ols", replications=3)
    figure = lg.plot([run, links, other])
    assert [ax.get_title("left") for ax in figure.axes[:2]] == ["link=linear", "link=cos"]
