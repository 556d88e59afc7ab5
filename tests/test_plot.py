import subprocess
import sys

import numpy as np
import pytest

import mlp_cpp as mlp
from mlp_cpp import plot
from solutions import Regulator, learned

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
    entries = [mlp.GaussLegendre(1), mlp.GaussLegendre(3), 4e-2, 1e-3]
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


def test_a_slice_has_the_guide_its_region_and_the_checked_points(ax):
    guide, x = learned(Regulator), np.array([[1, 1, value, 1] for value in (2, 0, 12)])
    result = mlp.solve(Regulator.problem, x, 1.0)
    plot.slice(guide, 1.0, x, result, ax)
    inside, outside = (curves(ax)[f"guide, {name}"] for name in ("unchecked", "outside its region"))
    assert inside[0] == pytest.approx([0, guide.u(1, x[1])])
    assert np.isnan([inside[-1, 1], outside[0, 1]]).all()
    assert np.isfinite(outside[-1, 1])
    np.testing.assert_array_equal(ax.containers[0][0].get_xydata().T, [x[:, 2], result.value])
    assert ax.get_xlabel() == "x[2]"
    with pytest.raises(ValueError, match="2 positions"):
        plot.slice(guide, 1.0, x[:2], result, ax)
    guided = mlp.solve(Regulator.problem, x, 1.0, method=mlp.Adaptive(guide=guide))
    plot.slice(guide, 1.0, x, guided, ax)
    with pytest.raises(ValueError, match="another time"):
        plot.slice(guide, 0.5, x, guided, ax)


def test_a_fan_has_the_mean_of_what_is_named(ax):
    guide = mlp.Guide(lambda t, x: x[:, 0] - 1)
    paths = mlp.simulate(Regulator.problem, [0, 0.5, 1], 50, guide=guide, rng=0)
    for options, values in [
        ({}, paths.u),
        ({"of": "exposure"}, np.maximum(paths.u, 0)),
        ({"of": "x", "index": 2}, paths.x[:, :, 2]),
        ({"of": paths.x.sum(axis=2)}, paths.x.sum(axis=2)),
    ]:
        ax.clear()
        plot.fan(paths, ax=ax, **options)
        np.testing.assert_allclose(curves(ax)["mean"].T, [paths.t, values.mean(axis=0)])
    with pytest.raises(ValueError, match="controlled=True"):
        plot.fan(paths, "control", ax)
    with pytest.raises(ValueError, match="position"):
        plot.fan(paths, "x", ax, index="B")


def test_the_training_curve_falls(ax):
    plot.training(learned(Regulator), ax, label="curve")
    assert slope(curves(ax)["curve"]) < -0.1
    with pytest.raises(ValueError, match="no training curve"):
        plot.training(mlp.Guide(Regulator.u), ax)
