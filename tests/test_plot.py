import subprocess
import sys

import numpy as np
import pytest

import mlp_cpp as mlp
from mlp_cpp import plot

PROBLEM = mlp.examples.allen_cahn(1)


@pytest.fixture
def ax():
    axes = pytest.importorskip("matplotlib.figure").Figure().add_subplot()
    yield axes
    axes.figure.draw_without_rendering()


def curves(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def slope(curve):
    rise = np.log(curve[-1] / curve[0])
    return rise[1] / rise[0]


@pytest.mark.parametrize("effort", ["cost", "time"])
def test_convergence_draws_the_measurements_and_both_slopes(ax, effort):
    entries = [mlp.GaussLegendre(1), mlp.GaussLegendre(3), 4e-2, 5e-3]
    study = mlp.study.convergence(PROBLEM, entries, truth=0.904820, repeats=2, rng=0)
    assert plot.convergence(study, ax, effort=effort) is ax
    drawn = curves(ax)
    points = np.column_stack([[getattr(trial, effort) for trial in study.trials], study.errors])
    assert np.array_equal(drawn["GaussLegendre"], points[:2])
    assert np.array_equal(drawn["Adaptive"], points[2:])
    assert slope(drawn[f"{effort} ∝ ε⁻⁴"]) == pytest.approx(-1 / 4)
    assert slope(drawn[f"{effort} ∝ ε⁻²"]) == pytest.approx(-1 / 2)


def test_a_failed_trial_is_crossed_out(ax):
    with pytest.warns(mlp.ConvergenceWarning):
        study = mlp.study.convergence(PROBLEM, [1e-7], truth=0.9, repeats=1, max_time=0.05, rng=0)
    assert len(curves(plot.convergence(study, ax))["not a success"]) == 1


def test_scaling_curves_share_one_slope(ax):
    for name in ("allen_cahn", "sine_gordon"):
        study = mlp.study.scaling(getattr(mlp.examples, name), [1, 10], mlp.RandomTime(2))
        assert plot.scaling(study, ax, effort="cost", label=name) is ax
        assert list(curves(ax)[name][:, 1]) == [trial.cost for trial in study.trials]
    assert len(ax.lines) == 3
    assert slope(curves(ax)["cost ∝ d"]) == pytest.approx(1)


def test_levels_of_one_entry(ax):
    result = mlp.solve(mlp.examples.pde_system(2), [[0, 0], [1, 1]], atol=0.05, rng=0)
    with pytest.raises(ValueError, match="index"):
        plot.levels(result, ax)
    drawn = curves(plot.levels(result, ax, index=(1, 0)))
    assert list(drawn["|mean|"][:, 1]) == [abs(level.mean[1, 0]) for level in result.levels]
    noise = np.sqrt(np.nansum(drawn["standard error of the mean"][:, 1] ** 2))
    assert noise == pytest.approx(result.standard_error[1, 0], rel=0.3)
    assert ax.get_xticklabels()[0].get_text() == "g"


@pytest.mark.parametrize("options", [{"atol": 0.05}, {"method": mlp.RandomTime(3), "runs": 4}])
def test_line_has_the_results_band(ax, options):
    x = np.array([1.0, -1.0, 0.0])
    result = mlp.solve(PROBLEM, x[:, None], rng=0, **options)
    assert plot.line(result, x, ax) is ax
    assert list(ax.lines[0].get_ydata()) == list(result.value[[1, 2, 0]])
    width = result.error if "atol" in options else 2 * result.standard_error
    outline = {tuple(vertex) for vertex in ax.collections[0].get_paths()[0].vertices}
    assert outline == {
        *zip(x, result.value - width, strict=True),
        *zip(x, result.value + width, strict=True),
    }
    assert ("bias unknown" in ax.lines[0].get_label()) == ("method" in options)


def test_line_refuses_what_it_would_misdraw(ax):
    system = mlp.solve(mlp.examples.pde_system(1), [[0], [1]], method=mlp.RandomTime(2), rng=0)
    with pytest.raises(ValueError, match="component"):
        plot.line(system, [0, 1], ax)
    with pytest.raises(ValueError, match="3 positions"):
        plot.line(system, [0, 1, 2], ax, component=0)
    assert list(plot.line(system, [0, 1], ax, component=1).lines[0].get_ydata()) == list(
        system.value[:, 1]
    )


def test_without_matplotlib_only_drawing_fails():
    code = """
import sys
sys.modules["matplotlib"] = None
import mlp_cpp as mlp
from mlp_cpp import bounds, plot, study
print("imported")
plot.levels(mlp.solve(mlp.examples.allen_cahn(1), atol=0.1))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "imported\n"
    assert "install the plot extra" in done.stderr.splitlines()[-1]
