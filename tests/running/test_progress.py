"""Progress reports, max_time, and how results print."""

import dataclasses
import io
import math
import re
import sys
from decimal import Decimal
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mlp_cpp as mlp
from checks import assert_identical
from mlp_cpp._values.text import plus_minus
from processes import output_of

HEAT = mlp.examples.allen_cahn(100)
TRUTH = 0.3175
ENDLESS = {"method": mlp.RandomTime(4, 4), "runs": 10**5, "threads": 1}
QUICK_START = {"method": mlp.RandomTime(1, 10**9), "threads": 1}


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("options", [ENDLESS, {"atol": 1e-5}], ids=["fixed", "adaptive"])
def test_a_callback_follows_a_run_and_stops_it(options):
    reports = []

    def listen(progress):
        if math.isfinite(progress.remaining) and math.isfinite(progress.error):
            reports.append(progress)
        return len(reports) == 2

    with pytest.warns(mlp.ConvergenceWarning, match="on request"):
        result = mlp.solve(HEAT, rng=1, progress=listen, **options)
    first, last = reports
    assert not result.success
    assert 0 < first.elapsed < last.elapsed <= result.elapsed
    assert 0 < last.fraction < 1
    assert last.remaining > 0
    assert last.value == pytest.approx(TRUTH, abs=0.05)
    assert result.value == pytest.approx(last.value, abs=2 * last.error)


def test_stop_iteration_stops_and_other_exceptions_pass():
    with pytest.warns(mlp.ConvergenceWarning, match="on request"):
        mlp.solve(HEAT, progress=lambda _: next(iter(())), **ENDLESS)
    with pytest.raises(ZeroDivisionError):
        mlp.solve(HEAT, progress=lambda _: 1 / 0, **ENDLESS)


def test_the_last_report_is_the_result():
    reports = []
    options = {"x": np.eye(100)[:2], "atol": 1e-2, "rng": 1}
    result = mlp.solve(HEAT, progress=reports.append, **options)
    assert (reports[-1].fraction, reports[-1].remaining) == (1, 0)
    np.testing.assert_array_equal(reports[-1].value, result.value)
    assert_identical(result, mlp.solve(HEAT, **options))


@pytest.mark.filterwarnings("ignore::mlp_cpp.ConvergenceWarning")
@pytest.mark.parametrize(
    ("progress", "stream", "seconds", "shown"),
    [
        (True, io.StringIO, 0.9, True),
        (None, Terminal, 1.25, True),
        (None, Terminal, 0.15, False),
        (None, io.StringIO, 1.15, False),
        (False, Terminal, 1.15, False),
    ],
)
@pytest.mark.slow
def test_when_the_bar_appears(progress, stream, seconds, shown, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    mlp.solve(HEAT, rng=1, progress=progress, max_time=seconds, **QUICK_START)
    text = sys.stderr.getvalue()
    if shown:
        assert re.search(r"\d+%\|.*\| 0\.\d+ ± 0\.\d+ \[[\d:]+<[\d:]+\]", text), text
        assert text.endswith("\n")
    else:
        assert text == ""


def test_progress_must_make_sense():
    with pytest.raises(TypeError, match="progress must be"):
        mlp.solve(HEAT, progress="bar")


def test_max_time_cuts_a_fixed_method_short():
    method = mlp.RandomTime(4, 4)
    with pytest.warns(mlp.ConvergenceWarning, match="max_time.*more would be needed"):
        result = mlp.solve(HEAT, method=method, runs=20_000, rng=1, max_time=0.3)
    assert not result.success
    assert 0.3 <= result.elapsed < 3
    assert np.isnan(result.samples[-1])
    whole = mlp.solve(HEAT, method=method, runs=200, rng=1)
    assert result.samples[0] == pytest.approx(whole.samples[0], rel=1e-12)
    assert abs(result.value - whole.value) < 4 * (result.standard_error + whole.standard_error)


def test_a_plain_solve_imports_nothing():
    script = """
        problem = mlp.Problem(1, 1.0, mlp.Terminal.GAUSSIAN)
        before = set(sys.modules)
        mlp.solve(problem, method=mlp.RandomTime(1))
        print(*set(sys.modules) - before, *{"tqdm", "cloudpickle", "mlp_cpp._storing"} & before)
    """
    assert output_of(script).split() == []


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.317512, 0.00087, "0.31751 ± 0.00087"),
        (57.2851, 0.1201, "57.29 ± 0.13"),
        (1234567.8, 2345.0, "1234568 ± 2400"),
        (-0.00001, 0.02, "0.000 ± 0.020"),
        (1.2345e-9, 2e-12, "(1.2345 ± 0.0020)e-09"),
        (2.5, 0.0, "2.5 ± 0"),
        (2.5, math.inf, "2.5 ± inf"),
        (2.5, math.nan, "2.5"),
    ],
)
def test_digits(value, error, text):
    assert plus_minus(value, error) == text


@given(st.floats(-1e30, 1e30), st.floats(1e-12, 1e3))
def test_printing_never_shrinks_the_error(value, share):
    error = max(abs(value), 1e-30) * share
    parts = re.fullmatch(r"\(?(\S+) ± ([^)]+)\)?(e.*)?", plus_minus(value, error))
    shown_value, shown_error = (float(Decimal(parts[i] + (parts[3] or ""))) for i in (1, 2))
    assert error * (1 - 1e-9) <= shown_error <= 1.11 * error
    assert abs(shown_value - value) <= 0.06 * error


def test_a_result_prints_its_kind_of_error():
    adaptive = mlp.solve(HEAT, atol=1e-2, rng=1)
    assert str(adaptive) == plus_minus(adaptive.value, adaptive.error)
    fixed = mlp.solve(HEAT, np.eye(100)[:9], method=mlp.RandomTime(2), runs=3, rng=1)
    assert repr(fixed).startswith(f"[{plus_minus(fixed.value[0], fixed.standard_error[0])}, ")
    assert repr(fixed).endswith("...] (standard error; bias unknown)")


def test_the_notebook_table_lists_the_levels():
    result = mlp.solve(HEAT, method=mlp.RandomTime(3, 10), rng=1)
    failed = dataclasses.replace(result, success=False, message="t < T & <b>")
    page = ElementTree.fromstring(f"<div>{failed._repr_html_().replace('<br>', '')}</div>")
    rows = [[cell.text for cell in row] for row in page.iterfind("table/tbody/tr")]
    assert [row[:2] for row in rows] == [["g", "1,000"], ["0", "1,000"], ["1", "100"], ["2", "10"]]
    assert sum(float(row[2]) for row in rows) == pytest.approx(result.value, abs=1e-3)
    assert "Not a success: t < T & <b>" in "".join(page.itertext())
