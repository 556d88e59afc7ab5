"""Saving, loading, pickling and resuming results."""

import dataclasses
import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mlp_cpp as mlp
from checks import assert_covers, assert_identical
from feature_problems import FEATURES
from mlp_cpp import _core

SMALL = mlp.RandomTime(2, 2)
HEAT = mlp.examples.allen_cahn(3)


def call(strike=100.0, rate=0.05, sigma=0.2, dim=4):
    return mlp.Problem(
        dim,
        1.0,
        lambda x: np.maximum(x.mean(axis=1) - strike, 0),
        lambda u: -rate * u,
        mlp.GeometricBrownian(sigma, 0.05),
        x0=100.0,
    )


def assert_same_record(loaded, result):
    assert_identical(loaded, result)
    for name in ("success", "status", "message", "seed", "elapsed", "method", "tuning"):
        assert getattr(loaded, name) == getattr(result, name)
    assert type(loaded.value) is type(result.value)
    np.testing.assert_equal(loaded.levels, result.levels)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.json"


@pytest.fixture
def saved(path):
    result = mlp.solve(call(), method=SMALL, runs=3, rng=2**64 - 1)
    result.save(path)
    return result


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (HEAT, {"atol": 0.02}),
        (HEAT, {"atol": 0.02, "method": mlp.Adaptive(M=3, start=[0.5], shift=1.0)}),
        (HEAT, {"t": 1.0}),
        (HEAT, {"method": mlp.GaussLegendre(1, 1, 2)}),
        (HEAT, {"method": mlp.Schedule([2, 4], [2, 2], [None, ([0.25, 0.5], [0.5, 0.5])])}),
        (mlp.examples.pde_system(2), {"x": np.eye(2), "method": SMALL, "gradient": True}),
    ],
)
def test_a_result_survives_a_file_and_a_pickle(problem, options, path):
    result = mlp.solve(problem, rng=1, **options)
    result.save(str(path))
    json.loads(path.read_text(), parse_constant=pytest.fail)
    for copy in (mlp.load(path), pickle.loads(pickle.dumps(result))):
        assert_same_record(copy, result)
        assert_identical(mlp.solve(problem, resume=copy, **options), result)


@pytest.mark.parametrize("name", FEATURES)
def test_every_kind_of_problem_matches_itself_alone(name, path):
    result = mlp.solve(FEATURES[name], method=SMALL, rng=1)
    result.save(path)
    loaded = mlp.load(path)
    assert_identical(mlp.solve(FEATURES[name], method=SMALL, resume=loaded), result)
    other = FEATURES[list(FEATURES)[list(FEATURES).index(name) - 1]]
    with pytest.raises(ValueError, match="another problem"):
        mlp.solve(other, method=SMALL, resume=loaded)


@settings(max_examples=40)
@given(st.lists(st.floats(), min_size=1, max_size=5))
def test_floats_come_back_exactly(tmp_path_factory, numbers):
    path = tmp_path_factory.getbasetemp() / "floats.json"
    result = mlp.solve(HEAT, method=SMALL, rng=0)
    dataclasses.replace(result, value=numbers[0], samples=np.array(numbers)).save(path)
    loaded = mlp.load(path)
    assert [x.hex() for x in (loaded.value, *loaded.samples)] == [
        x.hex() for x in (numbers[0], *numbers)
    ]


def test_a_result_of_lambdas_pickles():
    result = mlp.solve(call(), method=SMALL, rng=1)
    copy = pickle.loads(pickle.dumps(result))
    assert_identical(mlp.solve(call(), method=SMALL, resume=copy), result)
    with pytest.raises(ValueError, match="g gives other values"):
        mlp.solve(call(strike=90), method=SMALL, resume=copy)


def test_a_reference_result_saves_but_does_not_resume(path):
    result = mlp.reference.solve(HEAT, method=SMALL, rng=1)
    result.save(path)
    assert_same_record(mlp.load(path), result)
    with pytest.raises(ValueError, match="no sums"):
        mlp.solve(HEAT, method=SMALL, resume=mlp.load(path))


def as_javascript_would(text):
    def number(spelling):
        value = float(spelling)
        return int(value) if value.is_integer() else value

    return json.dumps(json.loads(text, parse_int=number, parse_float=number), sort_keys=True)


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: json.dumps(json.loads(text), indent="\t").encode(),
        lambda text: json.dumps(json.loads(text, parse_int=float)).encode(),
        lambda text: as_javascript_would(text).encode(),
    ],
)
def test_an_editor_changes_nothing(edit, saved, path):
    path.write_bytes(edit(path.read_text()))
    assert_same_record(mlp.load(path), saved)
    assert_identical(mlp.solve(call(), method=SMALL, runs=3, resume=mlp.load(path)), saved)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: b"", "truncated.*empty"),
        (lambda data: data[:9], "truncated"),
        (lambda data: data[: len(data) // 2], "truncated"),
        (lambda data: data[:-3], "truncated"),
        (lambda data: b'{"value": 1}', "not an mlp_cpp result"),
        (lambda data: b"[" * 100_000, "not an mlp_cpp result"),
        (lambda data: pickle.dumps(print), "not an mlp_cpp result"),
        (lambda data: data.replace(b'"format_version": 7', b'"format_version": 8'), "newer format"),
        (lambda data: data.replace(b'"format_version": 7', b'"format_version": []'), "damaged"),
        (lambda data: data.replace(b'"mean": [', b'"mean": [1, '), "damaged"),
        (lambda data: data.replace(b'"completed"', b'"converged"'), "damaged"),
        (lambda data: data.replace(b'"state"', b'"stale"'), "'state' is missing"),
    ],
)
def test_a_bad_file_is_named_and_left_alone(spoil, message, saved, path):
    spoiled = spoil(path.read_bytes())
    path.write_bytes(spoiled)
    with pytest.raises(ValueError, match=message):
        mlp.load(path)
    with pytest.raises(ValueError, match=message):
        mlp.solve(call(), method=SMALL, runs=3, checkpoint=path)
    assert path.read_bytes() == spoiled


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"problem": call(strike=100.001)}, "another problem: g gives"),
        ({"problem": call(rate=0.0501)}, "another problem: f gives"),
        ({"problem": call(sigma=0.25)}, "another problem: diffusion.sigma was 0.2 and is now 0.25"),
        ({"problem": call(dim=5)}, "another problem: dim"),
        ({"x": [100, 100, 100, 101]}, "another point: x"),
        ({"t": 0.5}, "another point: t was 0"),
        ({"method": mlp.RandomTime(2, 3)}, "another method"),
        ({"runs": 4}, "runs was 3"),
        ({"gradient": True}, "gradient was False"),
        ({"rng": 5}, "another seed"),
    ],
)
def test_another_solve_is_refused(changes, message, saved, path):
    before = path.read_bytes()
    for source in ({"checkpoint": path}, {"resume": saved}):
        with pytest.raises(ValueError, match=message):
            mlp.solve(**{"problem": call(), "method": SMALL, "runs": 3} | changes | source)
    assert path.read_bytes() == before


def test_another_stream_loads_but_does_not_resume(saved, path):
    document = json.loads(path.read_text())
    path.write_text(json.dumps(document | {"stream_version": _core.stream_version + 1}))
    mlp.load(path).save(path)
    assert_identical(mlp.load(path), saved)
    with pytest.raises(ValueError, match="random stream"):
        mlp.solve(call(), method=SMALL, runs=3, checkpoint=path)


def asset(volatility=0.2):
    return mlp.SDE(lambda t, x: 0.05 * x, lambda t, x: volatility * x, steps=2)


@pytest.mark.parametrize(
    "make",
    [
        lambda k: {"g": lambda x: np.maximum(x.mean(axis=1) - 130 - k, 0)},
        lambda k: {"g": lambda x: np.maximum(70 + k - x.mean(axis=1), 0)},
        lambda k: {"g": lambda x: x.mean(axis=1) > 100 + k},
        lambda k: {"g": lambda x: np.maximum(x[:, 7] - 140 - k, 0), "diffusion": asset()},
        lambda k: {"diffusion": asset(0.2 + k / 1000)},
        lambda k: {"f": lambda u: np.clip(u, 50 + k, 70)},
        lambda k: {"f": lambda t, u: u * (t > 0.5 + k / 50)},
        lambda k: {"f": lambda z: k * z[:, -1]},
        lambda k: {"f": mlp.Nonlinearity.DISCOUNT(rate=k)},
        lambda k: {"f": lambda u2: u2, "partner": lambda x, noise: x + k * noise},
        lambda k: {"diffusion": mlp.Brownian(np.eye(100) + k)},
    ],
)
def test_a_small_edit_is_caught_in_a_hundred_dimensions(make):
    base = {"dim": 100, "T": 1, "g": mlp.Terminal.BASKET, "diffusion": mlp.GeometricBrownian(0.2)}
    first, edited = (mlp.Problem(**base | make(k), x0=100) for k in (0, 1))
    result = mlp.solve(first, method=SMALL, rng=0)
    with pytest.raises(ValueError, match="another problem"):
        mlp.solve(edited, method=SMALL, resume=result)


@pytest.mark.filterwarnings("ignore::mlp_cpp.ConvergenceWarning")
@pytest.mark.parametrize("start", [0.0, 0.1, 0.4321, 0.9999])
@pytest.mark.parametrize("name", ["sigma", "f"])
def test_an_edit_to_a_short_event_is_caught(name, start):
    def solve(size, **options):
        def event(t, where):
            return size * (where == name) * ((start <= t) & (t < start + 1e-4))

        sde = mlp.SDE(lambda t, x: 0.0, lambda t, x: 1 + event(t, "sigma")[:, None])
        problem = mlp.Problem(3, 1.0, HEAT.g, lambda t, u: event(t, "f") - u, sde)
        return mlp.solve(problem, method=SMALL, rng=1, **options)

    first = solve(5.0)
    assert_identical(solve(5.0, resume=first), first)
    with pytest.raises(ValueError, match=f"{name} gives other values"):
        solve(6.0, resume=first)


def test_a_saved_result_remembers_what_a_variable_was(path):
    strike = 100
    problem = dataclasses.replace(call(), g=lambda x: np.maximum(x[:, 0] - strike, 0))
    result = mlp.solve(problem, method=SMALL, rng=0)
    result.save(path)
    strike = 101
    with pytest.raises(ValueError, match="g gives other values"):
        mlp.solve(problem, method=SMALL, resume=result)


def test_probes_forgive_rounding_and_a_narrow_domain():
    def problem(factor):
        def f(u):
            if (u > 1000).any():
                raise ArithmeticError("out of range")
            return factor * np.sqrt(u + 1)

        return mlp.Problem(1, 0.1, lambda x: factor * np.cos(x[:, 0]), f)

    result = mlp.solve(problem(1), method=SMALL, rng=0)
    assert_identical(mlp.solve(problem(1 + 1e-14), method=SMALL, resume=result), result)
    with pytest.raises(ValueError, match="f gives other values"):
        mlp.solve(dataclasses.replace(problem(1.01), g=problem(1).g), method=SMALL, resume=result)


def test_resume_tightens_and_pays_only_for_new_samples(path):
    calls = []

    def g(x):
        calls.append(len(x))
        return np.cos(x[:, 0])

    problem = mlp.Problem(2, 1.0, g, lambda u: -0.3 * u)
    rough = mlp.solve(problem, atol=2e-5, rng=3)
    rough.save(path)
    calls.clear()
    fine = mlp.solve(problem, atol=5e-6, resume=mlp.load(path))
    assert fine.error <= 5e-6 < rough.error
    assert fine.seed == 3
    assert_covers(fine, math.exp(-0.5 - 0.3))
    probes = 2000
    assert rough.cost.g_evals > 10 * probes
    assert 0 <= sum(calls) - (fine.cost.g_evals - rough.cost.g_evals) < probes
    assert_identical(mlp.solve(problem, atol=5e-6, resume=rough), fine)


def test_resume_takes_a_result(path):
    with pytest.raises(TypeError, match=r"mlp\.load"):
        mlp.solve(HEAT, resume=path)


def test_save_follows_a_link_and_keeps_permissions(saved, path):
    link = path.with_name("link.json")
    link.symlink_to(path)
    path.chmod(0o600)
    mlp.solve(HEAT, method=SMALL, rng=7).save(link)
    assert link.is_symlink()
    assert mlp.load(path).seed == 7
    assert path.stat().st_mode & 0o777 == 0o600


class TestFormat1:
    """These files must never be written again. Their problem has u(0, 0) = exp(−0.8)."""

    folder = Path(__file__).parents[1] / "data" / "format1"
    truth = math.exp(-0.8)
    problem = mlp.Problem(2, 1.0, lambda x: np.cos(x[:, 0]), lambda u: -0.3 * u)

    def test_a_fixed_result(self):
        loaded = mlp.load(self.folder / "fixed.json")
        assert loaded.method == mlp.GaussLegendre(2, 3, 2)
        assert (loaded.seed, loaded.success) == (11, True)
        options = {"method": loaded.method, "runs": 4, "gradient": True}
        fresh = mlp.solve(FEATURES["full SDE"], rng=11, **options)
        np.testing.assert_allclose(loaded.samples, fresh.samples, rtol=1e-5)
        np.testing.assert_allclose(loaded.z, fresh.z, atol=1e-5)
        resumed = mlp.solve(FEATURES["full SDE"], resume=loaded, **options)
        np.testing.assert_allclose(resumed.samples, loaded.samples, rtol=1e-14)

    def test_an_adaptive_result(self):
        loaded = mlp.load(self.folder / "adaptive.json")
        assert (loaded.seed, loaded.method) == (12, mlp.Adaptive())
        assert_covers(loaded, self.truth)
        finer = mlp.solve(self.problem, atol=loaded.error / 3, resume=loaded)
        assert_covers(finer, self.truth)
        assert finer.tuning == loaded.tuning

    def test_an_unfinished_checkpoint(self, path):
        path.write_bytes((self.folder / "unfinished.json").read_bytes())
        begun = mlp.load(path)
        options = {"method": mlp.RandomTime(5, 5), "runs": 8}
        problem = mlp.examples.default_risk(10)
        finished = mlp.solve(problem, checkpoint=path, **options)
        assert not begun.success
        assert 0 < begun.cost.normals < finished.cost.normals
        fresh = mlp.solve(problem, rng=13, **options)
        np.testing.assert_allclose(finished.samples, fresh.samples, rtol=1e-5)


class TestFormat2:
    """These files must never be written again."""

    folder = Path(__file__).parents[1] / "data" / "format2"

    @pytest.mark.parametrize("name", ["converged", "completed", "max_time", "diverged"])
    def test_the_status_is_stored(self, name):
        document = json.loads((self.folder / f"{name}.json").read_text())
        assert (document["format_version"], document["result"]["status"]) == (2, name)
        assert mlp.load(self.folder / f"{name}.json").status is mlp.Status(name)

    @pytest.mark.parametrize("name", ["converged", "max_time"])
    def test_an_adaptive_result(self, name):
        loaded = mlp.load(self.folder / f"{name}.json")
        finer = mlp.solve(TestFormat1.problem, atol=2e-3, resume=loaded)
        assert_covers(finer, TestFormat1.truth)
        assert finer.seed == loaded.seed

    def test_a_fixed_result(self):
        loaded = mlp.load(self.folder / "completed.json")
        options = {"method": mlp.GaussLegendre(2, 3, 2), "runs": 4, "gradient": True}
        fresh = mlp.solve(FEATURES["full SDE"], rng=21, **options)
        np.testing.assert_allclose(loaded.samples, fresh.samples, rtol=1e-5)
        resumed = mlp.solve(FEATURES["full SDE"], resume=loaded, **options)
        np.testing.assert_allclose(resumed.samples, loaded.samples, rtol=1e-14)

    def test_the_status_outranks_the_message(self, saved, path):
        dataclasses.replace(saved, message="the levels diverged").save(path)
        assert mlp.load(path).status is mlp.Status.COMPLETED


class TestFormat3:
    """These files must never be written again. g is even, so the wall leaves u as in format 1."""

    folder = Path(__file__).parents[1] / "data" / "format3"
    problem = mlp.Problem(
        1, 1.0, lambda x: np.cos(x[:, 0]), lambda u: -0.3 * u, mlp.ReflectedBrownian(1, 0, np.inf)
    )

    @pytest.mark.parametrize(
        ("name", "kind"), [("time", "time"), ("learned", "learned"), ("max_time", "learned")]
    )
    def test_a_guide_is_stored_and_the_run_continues(self, name, kind):
        loaded = mlp.load(self.folder / f"{name}.json")
        assert (loaded.guide.kind, loaded.tuning["cells"], loaded.seed) == (kind, 4, 31)
        finer = mlp.solve(self.problem, atol=2e-3, method=loaded.method, resume=loaded)
        assert_covers(finer, TestFormat1.truth)
        assert finer.guide == loaded.guide

    def test_a_stored_network_means_what_it_did(self):
        """Level 0 of a misread network would be as noisy as g, whose variance is 0.11."""
        method = mlp.Adaptive(guide=mlp.load(self.folder / "learned.json").guide)
        assert mlp.solve(self.problem, atol=0.02, method=method, rng=0).levels[0].variance < 0.01

    def test_a_run_with_a_guide_of_your_own(self):
        loaded = mlp.load(self.folder / "user.json")
        method = mlp.Adaptive(guide=mlp.Guide(lambda t, x: 0.5 * np.cos(x[:, 0])), cells=4)
        finer = mlp.solve(self.problem, atol=5e-3, method=method, resume=loaded)
        assert_covers(finer, TestFormat1.truth)
