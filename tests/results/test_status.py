"""Why a solve ended: from the core, and from the message of a result that has no status."""

import dataclasses
import pickle
from pathlib import Path

import pytest

import mlp_cpp as mlp
from mlp_cpp import GeometricBrownian, Nonlinearity, Problem, Status, Terminal, _core

pytestmark = pytest.mark.filterwarnings("ignore::mlp_cpp.ConvergenceWarning")

HEAT = mlp.examples.allen_cahn(1)
SMALL = mlp.RandomTime(2)
SUCCESSES = (Status.CONVERGED, Status.COMPLETED, Status.EXACT)
BLOW_UP = Problem(10, 2, Terminal.CONSTANT, Nonlinearity.POLYNOMIAL(coefficients=(0, 0, 1)))
COUPON = Problem(1, 1, Terminal.CONSTANT, lambda t: 1e3 * (abs(t - 0.37) < 5e-4))


def call(strike, sigma):
    return Problem(1, 1, Terminal.CALL(strike=strike), None, GeometricBrownian(sigma), x0=100)


def interrupt(progress):
    raise KeyboardInterrupt


def without_status(result, **changes):
    """Built from the first release's arguments, by position."""
    names = [field.name for field in dataclasses.fields(result)][:17]
    assert names[-3:] == ["method", "_state", "_origin"]
    return mlp.Result(*(changes.get(name, getattr(result, name)) for name in names))


def test_the_members_are_the_cores():
    assert [status.value for status in Status] == list(_core.statuses)
    assert all(status.name == status.value.upper() for status in Status)


@pytest.mark.parametrize(
    ("status", "problem", "options"),
    [
        (Status.CONVERGED, HEAT, {"atol": 0.05}),
        (Status.COMPLETED, HEAT, {"method": SMALL}),
        (Status.EXACT, HEAT, {"t": 1.0}),
        (Status.EXACT, HEAT, {"t": 1.0, "method": SMALL}),
        (Status.UNFINISHED, HEAT, {"atol": 1e-7, "progress": interrupt}),
        (Status.MAX_TIME, HEAT, {"atol": 1e-7, "max_time": 0.05}),
        (Status.MAX_TIME, HEAT, {"method": mlp.RandomTime(8), "max_time": 0.05}),
        (Status.CANCELLED, HEAT, {"atol": 1e-7, "progress": lambda _: True}),
        (Status.DIVERGED, BLOW_UP, {}),
        (Status.MAX_LEVELS, HEAT, {"atol": 1e-2, "method": mlp.Adaptive(shift=500, max_levels=7)}),
        (Status.MAX_LEVELS, HEAT, {"atol": 1e-3, "method": mlp.Adaptive(shift=0, max_levels=4)}),
        pytest.param(Status.OUT_OF_REACH, HEAT, {"atol": 1e-12}, marks=pytest.mark.slow),
        (Status.BELOW_ROUNDING, Problem(3, 1, Terminal.CONSTANT), {"rtol": 1e-17}),
        (Status.RARE_EVENTS, call(100, 20), {"atol": 1}),
        (Status.RARE_EVENTS, call(100, 20), {"method": mlp.GaussLegendre(3)}),
        (Status.ALL_ZERO, call(1e6, 0.2), {"rtol": 0.01}),
        (Status.MISSED_EVENT, COUPON, {"method": mlp.GaussLegendre(3)}),
    ],
    ids=lambda value: value.value if isinstance(value, Status) else "",
)
def test_a_solve_says_why_it_ended(status, problem, options, tmp_path):
    try:
        result = mlp.solve(problem, rng=0, **options)
    except KeyboardInterrupt as stop:
        result = stop.result
    assert result.status is status
    assert result.success == (status in SUCCESSES)
    assert pickle.loads(pickle.dumps(result)).status is status
    result.save(tmp_path / "result.json")
    assert mlp.load(tmp_path / "result.json").status is status


def test_the_reference_has_a_status():
    assert mlp.reference.solve(HEAT, method=SMALL).status is Status.COMPLETED
    assert mlp.reference.solve(HEAT, t=1.0, method=SMALL).status is Status.EXACT


@pytest.mark.parametrize(
    ("status", "message"),
    [
        (Status.CONVERGED, "the tolerance was met"),
        (Status.COMPLETED, "finished; a fixed method's bias is not estimated"),
        (Status.EXACT, "t = T, so the value is g(x)"),
        (Status.UNFINISHED, "unfinished: this is the estimate so far"),
        (Status.MAX_TIME, "stopped at max_time, after 1 s, before the tolerance was met. Raise"),
        (Status.MAX_TIME, "stopped at max_time, after 1 s, with samples missing. Raise max_time"),
        (Status.CANCELLED, "stopped on request, before the tolerance was met"),
        (Status.CANCELLED, "stopped on request, with samples missing"),
        (Status.DIVERGED, "the levels diverged: they were still growing at level 7. If you know"),
        (Status.DIVERGED, "the levels diverged: f returned NaN or infinity at t = 0.5"),
        (Status.MAX_LEVELS, "the bias is still too large after 4 levels: raise max_levels, or"),
        (Status.MAX_LEVELS, "the slopes of f lie so far from the shift, 500, that over 7 levels"),
        (Status.OUT_OF_REACH, "the tolerance is beyond reach of any computer: loosen it"),
        (Status.OUT_OF_REACH, "the tolerance is beyond reach: the projected time is 9 years."),
        (Status.BELOW_ROUNDING, "the tolerance is below the rounding error of the value: loosen"),
        (Status.RARE_EVENTS, "the value depends on events too rare for the samples to have hit,"),
        (Status.ALL_ZERO, "every sample was 0, so the value is 0 or comes from events too rare"),
        (Status.ALL_ZERO, "every sample was 0 in component 1, so the value is 0 or comes from"),
        (Status.MISSED_EVENT, "the SDE's sigma has an event from t = 0.1 to 0.2, too short for"),
        (Status.MISSED_EVENT, "f has an event from t = 0.37 to 0.371, too short for this method"),
    ],
)
def test_an_older_result_gets_the_status_of_its_message(status, message):
    result = mlp.solve(HEAT, method=SMALL, rng=0)
    assert without_status(result, message=message, success=status in SUCCESSES).status is status


def test_format_1_files_get_a_status():
    files = (Path(__file__).parents[1] / "data" / "format1").iterdir()
    assert {file.stem: mlp.load(file).status for file in files} == {
        "adaptive": Status.CONVERGED,
        "events": Status.CONVERGED,
        "fixed": Status.COMPLETED,
        "missed_event": Status.CONVERGED,
        "unfinished": Status.MAX_TIME,
    }


def test_it_is_the_status_that_keeps_a_diverged_run_from_being_continued():
    first = mlp.solve(HEAT, atol=5e-3, rng=0)
    assert mlp.solve(HEAT, atol=0.1, resume=first).cost == first.cost
    diverged = dataclasses.replace(first, status=Status.DIVERGED)
    assert mlp.solve(HEAT, atol=0.1, resume=diverged).cost == mlp.solve(HEAT, atol=0.1, rng=0).cost
