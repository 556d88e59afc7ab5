import dataclasses
import json
import signal
import socket
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import mlp_cpp as mlp
from mlp_cpp import _core
from mlp_cpp._cli import known as _known
from mlp_cpp._cli import main, reproduce

COMMAND = [sys.executable, "-m", "mlp_cpp"]

# u(0, 0) = dim * exp(-rate)
MODEL = """\
import numpy as np
import mlp_cpp as mlp
print("chatter")

def make(dim, rate=0.0):
    return mlp.Problem(dim, 1.0, lambda x: np.sum(x * x, axis=1), lambda u: -rate * u)

problem = make(2, 0.5)
"""


class Done(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return strict(self.out)


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("model.py").write_text(MODEL)

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return Done(status, *capsys.readouterr())

    return run


def test_headline(cli):
    done = cli("solve allen-cahn --dim 100 --atol 1e-3 --seed 0")
    lines = {line.split()[0]: line.split()[1:] for line in done.out.splitlines()}
    assert (done.status, done.err) == (0, "")
    assert abs(float(lines["u"][0]) - 0.31747) < 2 * float(lines["u"][2]) <= 2e-3
    assert lines["known"][0] == "0.31747"


@pytest.mark.parametrize("elsewhere", ["--x 1", "--t 0.5", "--T 0.5", "--dim 3"])
def test_no_known_value_for_another_question(cli, elsewhere):
    assert cli(f"solve allen-cahn --atol 0.1 --json {elsewhere}").json["known"] == []


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("--rtol 0.05 --threads 1", {"rtol": 0.05}),
        ("--atol 0.1 --x -1e-1 --t 0.25", {"atol": 0.1, "x": -0.1, "t": 0.25}),
        (
            "--atol 0.1 --x -1,2 --x 3 --gradient",
            {"atol": 0.1, "x": [[-1, 2], [3, 3]], "gradient": True},
        ),
        (
            "--atol 0.1 --M 3 --M1 4 --shift -0.5 --start 0.2 --no-mirror "
            "--min-levels 5 --max-levels 9",
            {
                "atol": 0.1,
                "method": mlp.Adaptive(
                    M=3, M1=4, shift=-0.5, start=0.2, mirror=False, min_levels=5, max_levels=9
                ),
            },
        ),
        (
            "--method gauss-legendre --n 2 --M 3 --Q 4 --runs 5",
            {"method": mlp.GaussLegendre(2, 3, 4), "runs": 5},
        ),
        ("--method random-time --n 3 --M 2", {"method": mlp.RandomTime(3, 2)}),
        ("--method schedule --rho 3", {"method": mlp.Schedule.from_rho(3)}),
        (
            "--method schedule --terminal-samples 4,9 --samples 2,3 --nodes 2,random",
            {"method": mlp.Schedule([4, 9], [2, 3], [2, None])},
        ),
    ],
)
def test_options_reach_solve(cli, words, options):
    printed = cli(f"solve allen-cahn --dim 2 --T 0.5 --seed 7 --json {words}").json
    result = mlp.solve(mlp.examples.allen_cahn(2, T=0.5), rng=7, **options)
    for name in ("value", "grad", "z_standard_error", "samples"):
        assert np.array_equal(printed[name], getattr(result, name))
    assert printed["cost"] == result.cost._asdict()
    assert printed["status"] == result.status.value
    assert (printed["error"] is None) == (result.samples is not None)
    fields = json.loads(json.dumps(dataclasses.asdict(result.method)))
    assert printed["method"] == {"name": type(result.method).__name__, **fields}


@pytest.mark.parametrize("words", ["--steps 3 --atol 0.1", "--method schedule --rho 1 --steps 3"])
def test_steps_of_an_sde(cli, words):
    Path("sde.py").write_text(
        "import mlp_cpp as mlp\n"
        "sde = mlp.SDE(lambda t, x: -x, lambda t, x: 0.1 + 0 * x)\n"
        "problem = mlp.Problem(1, 1, mlp.Terminal.QUADRATIC, diffusion=sde)"
    )
    assert cli(f"solve sde.py --json --seed 0 {words}").json["method"]["steps"] in (3, [3])


@pytest.mark.parametrize(
    "words",
    ["model.py", "model.py:problem", "model.py:make --dim 2 --set rate=0.5", "model:problem"],
)
def test_own_model(cli, words):
    done = cli(f"solve {words} --atol 0.02 --seed 0 --json")
    sys.modules.pop("model", None)
    assert abs(done.json["value"] - 2 * np.exp(-0.5)) < 2 * done.json["error"] <= 0.04
    assert (done.status, done.err) == (0, "chatter\n")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("Allen-Cahn --dim 3.0 --method Adaptive --rtol 7%", "allen-cahn --dim 3 --rtol 0.07"),
        ("AllenCahn --Dim 1e1 --ATOL=0.1 --max_time 60", "allen-cahn --dim 10 --atol 0.1"),
        ("hjb --dim 2 --T 1/4 --x [−1,2] --atol 1", "hjb --dim 2 --T 0.25 --x -1,2 --atol 1"),
        (
            "HJB --method GaussLegendre --n 2.0 --runs 2.",
            "hjb --method gauss-legendre --n 2 --runs 2",
        ),
        (
            "Two_Rates --set dim=2.0 --set sigma=30% --atol 1",
            "two-rates --dim 2 --set sigma=0.3 --atol 1",
        ),
        ("model.PY --atol 0.1", "model.py --atol 0.1"),
        ("COPY.PY:make --dim 2 --set rate=1/2 --atol 0.1", "model.py --atol 0.1"),
    ],
)
def test_other_spellings(cli, typed, meant):
    Path("COPY.PY").write_text(MODEL)
    got = cli(f"Solve {typed} --seed 1.0 --json").json
    assert got | {"elapsed": 0} == cli(f"solve {meant} --seed 1 --json").json | {"elapsed": 0}


def test_a_tolerance_for_each_component(cli):
    printed = cli("solve pde-system --dim 2 --T 0.5 --atol 0.005,0.1 --rtol [0,2%] --seed 0 --json")
    problem = mlp.examples.pde_system(2, T=0.5)
    result = mlp.solve(problem, atol=[0.005, 0.1], rtol=[0, 0.02], rng=0)
    assert printed.json["value"] == result.value.tolist()


@pytest.mark.parametrize("words", ["--T 0", "--T 0.3 --t 0.30000000000000004"])
def test_no_time_left(cli, words):
    assert cli(f"solve allen-cahn --x 2 {words} --json --save g.json").json["value"] == 0.2


def test_labelled_points(cli):
    Path("basket.py").write_text(
        "import mlp_cpp as mlp\n"
        "g = mlp.Terminal.BASKET(weights={'B': 10, 'A': 1})\n"
        "problem = mlp.Problem(2, 1, g, diffusion=mlp.Brownian({'A': 1, 'B': 2}))"
    )
    assert cli("solve basket.py --t 1 --x B=2,A=3 --x 1 --json").json["value"] == [23, 11]
    assert "x has no labels" in cli("solve basket.py --x 3,2").err
    assert cli("solve basket.py --atol 1 --gradient --json").json["labels"] == ["A", "B"]


def test_a_model_imports_its_neighbours(cli):
    Path("models").mkdir()
    Path("models/neighbour.py").write_text(MODEL)
    Path("models/main.py").write_text("from neighbour import problem")
    assert cli("solve models/main.py --atol 0.1").status == 0


def test_unmet_tolerance(cli):
    done = cli("solve allen-cahn --atol 1e-7 --max-time 0.1")
    assert done.status == 1
    assert "NOT A SUCCESS" in done.out
    assert done.err.count("stopped at max_time") == 1


def test_progress_goes_to_stderr(cli):
    done = cli("solve allen-cahn --atol 1e-2 --progress --json")
    assert done.json["success"]
    assert "100%" in done.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "give a command"),
        ("solve alen-cahn", "did you mean allen-cahn"),
        ("solve allen-cahn --dim 0", "dim is 0"),
        ("solve allen-cahn --atol -1", "atol"),
        ("solve allen-cahn --ato 1", "unrecognized"),
        ("solve allen-cahn --x 1,2", "give 1 or 100"),
        ("solve allen-cahn --x one", "--x"),
        ("solve allen-cahn --atol 0,001", "decimal comma, write a decimal point: 0.001"),
        ("solve allen-cahn --atol 0,5", "decimal comma"),
        ("solve pde-system --atol 0,001", "decimal comma"),
        ("solve allen-cahn --rtol 0,5%", "decimal point: 0.5%"),
        ("solve pde-system --rtol 0,5%", "decimal point: 0.5%"),
        ("solve pde-system --rtol 1,5%", "decimal point: 1.5%"),
        ("solve pde-system --atol 0,5", "For a list, write [0,5]"),
        ("solve model.py:make --dim 2 --set rate=2,5%", "decimal point: 2.5%"),
        ("solve allen-cahn --T 1,5", "decimal comma"),
        ("solve allen-cahn --x -0,5", "decimal point: -0.5"),
        ("solve default-risk --set rate=0,02", "decimal comma"),
        ("solve allen-cahn --dim 1,000", "thousands, write 1000"),
        ("solve allen-cahn --dim 2.5", "not a whole number"),
        ("solve allen-cahn --dim nan", "not a whole number"),
        ("solve allen-cahn --dim 1e999999", "too large"),
        ("solve allen-cahn --atol 1%", "--rtol"),
        ("solve allen-cahn --T 1/0", "not a number"),
        ("solve pde-system --atol 1,2,3", "give 1 or 2"),
        ("solve allen-cahn --x A=1", "the problem has none"),
        ("solve allen-cahn --x A=1,A=2", "a label of its own"),
        ("solve allen-cahn --method fast", "invalid choice"),
        ("solve allen-cahn --seed -1", "--seed"),
        ("solve allen-cahn --set sigma=1", "are: dim, T"),
        ("solve allen-cahn --set sigma", "NAME=VALUE"),
        ("solve allen-cahn --set T=long", "T must be"),
        ("solve allen-cahn --dim 1 --set dim=2", "given twice"),
        ("solve allen-cahn --n 3", "--method gauss-legendre or random-time"),
        ("solve allen-cahn --runs 3", "runs"),
        ("solve allen-cahn --method random-time", "needs --n"),
        ("solve allen-cahn --method random-time --n 2 --atol 1", "atol"),
        ("solve allen-cahn --method schedule", "or --rho"),
        ("solve allen-cahn --method schedule --rho 2 --samples 1", "one or the other"),
        ("solve allen-cahn --save nowhere/result.json", "existing directory"),
        ("solve allen-cahn --resume model.py", "model.py"),
        ("solve allen-cahn --checkpoint model.py", "model.py"),
        ("solve allen-cahn --scheduler=", "empty"),
        ("solve missing.py", "no file missing.py"),
        ("solve missing_module:problem", "missing_module"),
        ("solve model.py:other", "its problems are problem"),
        ("solve model.py:np", "name a Problem"),
        ("solve model.py:make", "'dim'"),
        ("solve model.py --dim 3", "finished Problem"),
        ("reproduce --output model.py", "model.py"),
    ],
)
def test_mistakes_on_the_command_line(cli, line, message):
    done = cli(line)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert "Traceback" not in done.err
    assert Path("model.py").read_text() == MODEL


def test_a_pair_that_could_be_one_number_is_questioned(cli):
    Path("pair.py").write_text(
        "import mlp_cpp as mlp\n"
        "def problem(x0=0.0): return mlp.Problem(2, 0, mlp.Terminal.BASKET, x0=x0)"
    )
    with pytest.warns(UserWarning, match="decimal point: 1.5"):
        assert cli("solve pair.py --set x0=1,5 --json").json["value"] == 3
    with pytest.warns(UserWarning, match="decimal point: 0.5"):
        assert cli("solve pair.py --set x0=0,5 --json").json["value"] == 2.5
    assert cli("solve pair.py --set x0=[0,5] --json").json["value"] == 2.5


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("problem = = 1", "SyntaxError"),
        ("problem = undefined", "NameError"),
        ("import no_such_package", "no_such_package"),
        ("raise SystemExit(0)", "exited while loading"),
        ("problem = mlp.Problem(0, 1, mlp.Terminal.CONSTANT)", "dim is 0"),
        ("problem = mlp.Problem(2, 1, lambda x: x[:, 5])", "IndexError"),
        ("problem = mlp.Problem(2, 1, lambda x: 1 if x[:, 0] > 0 else 0)", "must be vectorised"),
    ],
)
def test_mistakes_in_a_model_show_their_line(cli, tmp_path, source, message):
    (tmp_path / "wrong.py").write_text(f"import mlp_cpp as mlp\n{source}\n")
    done = cli(f"solve {tmp_path / 'wrong.py'}")
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert done.err.endswith(f"wrong.py, line 2:\n    {source}\n")


def test_traceback_on_request(cli):
    with pytest.raises(ValueError, match="dim is 0"):
        cli("solve allen-cahn --dim 0 --traceback")


def test_save_resume_and_checkpoint(cli):
    line = "solve allen-cahn --dim 1 --json"
    rough = cli(f"{line} --atol 2e-2 --seed 3 --save rough.json").json
    assert mlp.load("rough.json").value == rough["value"]
    fine = cli(f"{line} --atol 4e-3 --resume rough.json --checkpoint fine.json").json
    assert fine["seed"] == 3
    assert fine["error"] <= 4e-3
    assert cli(f"{line} --atol 4e-3 --checkpoint fine.json").json["value"] == fine["value"]


def test_ctrl_c_prints_and_keeps_the_estimate(tmp_path):
    line = (
        "solve allen-cahn --atol 1e-8 --max-time 60 --seed 0 --progress --json --save so-far.json"
    )
    with subprocess.Popen(
        [*COMMAND, *line.split()],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        # A shell starts its background jobs with the signal ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(bar for bar in process.stderr if "± 0.00" in bar)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=30)
    printed = strict(out)
    assert process.returncode == 130
    assert "Traceback" not in err
    assert not printed["success"]
    assert abs(printed["value"] - 0.31747) < 0.02
    assert mlp.load(tmp_path / "so-far.json").value == printed["value"]


def test_scheduler(cli):
    distributed = pytest.importorskip("distributed")
    Path("recorded.py").write_text(
        "import os, pathlib, mlp_cpp as mlp\n"
        "here = pathlib.Path.cwd()\n"
        "def g(x):\n"
        "    (here / f'{os.getpid()}.pid').touch()\n"
        "    return x[:, 0] ** 2\n"
        "problem = mlp.Problem(2, 1, g, lambda u: -u)"
    )
    line = "solve recorded.py --method random-time --n 3 --runs 4 --seed 1 --json"
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        remote = cli(f"{line} --scheduler {cluster.scheduler_address}")
        assert remote.status == 0, remote.err
        assert Path(f"{cluster.workers[0].pid}.pid").exists()
    assert remote.json["samples"] == cli(line).json["samples"]


def test_scheduler_that_does_not_answer(cli):
    dask = pytest.importorskip("dask")
    with socket.socket() as unused, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        unused.bind(("127.0.0.1", 0))
        done = cli(f"solve allen-cahn --scheduler tcp://127.0.0.1:{unused.getsockname()[1]}")
    assert done.status == 2
    assert "no Dask scheduler answers" in done.err


def test_scheduler_without_dask(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    done = cli("solve allen-cahn --scheduler unused")
    assert done.status == 2
    assert "dask extra" in done.err


def test_examples(cli):
    listed = {each["name"]: each for each in cli("examples --json").json}
    assert [name.replace("-", "_") for name in listed] == mlp.examples.__all__
    assert listed["two-rates"]["known"][1] == {
        "parameters": {"dim": 100},
        "value": 21.176,
        "uncertainty": 0.005,
        "kind": "Monte Carlo",
        "component": None,
        "published": 21.299,
    }
    text = cli("examples").out
    assert all(str(known) in text for known in _known.KNOWN)


def test_version_and_cmake_dir(cli):
    assert cli("--version") == (0, f"mlp-cpp {mlp.__version__}\n", "")
    assert (
        Path(cli("--cmake-dir").out.strip())
        == Path(_core.__file__).resolve().parent / "lib/cmake/mlp"
    )


@pytest.mark.parametrize(("encoding", "reader"), [("ascii", "cat"), ("utf-8", "true")])
def test_awkward_outputs(monkeypatch, encoding, reader):
    monkeypatch.setenv("PYTHONIOENCODING", encoding)
    line = f'"{sys.executable}" -m mlp_cpp examples | {reader}'
    assert subprocess.run(line, shell=True, capture_output=True).stderr == b""


class TestReproduce:
    """On two of the examples. The manual's test runs all five."""

    @pytest.fixture(autouse=True)
    def _fewer_examples(self, monkeypatch):
        monkeypatch.setattr(reproduce, "_EXAMPLES", ("allen_cahn", "default_risk"))

    @pytest.mark.slow
    def test_table_and_figures(self, cli):
        image = pytest.importorskip("matplotlib.image")
        done = cli("reproduce --quick --output figures")
        assert done.status == 0
        rows = [line.split() for line in done.out.splitlines()[1:]]
        for row, truth in zip(rows, [0.904820, 97.7045, 0.31747, 58.1116], strict=True):
            assert abs(float(row[2]) - truth) < 2 * float(row[4]) < 0.21 * truth
        for name in ("error-against-time.png", "time-against-dimension.png"):
            assert image.imread(Path("figures", name)).std() > 0

    def test_without_matplotlib_and_with_a_wrong_value(self, cli, monkeypatch):
        monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
        wrong = dataclasses.replace(_known.KNOWN[0], digits="0.500000")
        monkeypatch.setattr(_known, "KNOWN", (wrong, *_known.KNOWN[1:]))
        done = cli("reproduce --quick")
        verdicts = [line.split()[-1] for line in done.out.splitlines()[1:]]
        assert (done.status, verdicts) == (1, ["DISAGREES", "agrees", "agrees", "agrees"])
        assert "plot extra" in done.err


class TestGuides:
    def test_a_learned_guide_serves_a_nearby_problem(self, cli):
        assert cli("learn model.py --effort 0.1 --seed 0 --save guide.json").status == 0
        value = mlp.load("guide.json").u(0, 0.0)
        assert value == pytest.approx(2 * np.exp(-0.5), abs=0.05)
        line = "solve model.py:make --dim 2 --set rate=0.7 --atol 0.01 --seed 0 --guide guide.json"
        shown = cli(f"{line} --json --save result.json").json
        assert abs(shown["value"] - 2 * np.exp(-0.7)) < 2 * shown["error"]
        assert shown["guide_error"] == pytest.approx(value - shown["value"])
        assert shown["method"]["guide"] == shown["tuning"]["guide"] == "learned"
        assert "learned, off by 0.2" in cli(line.replace("guide.json", "result.json")).out

    def test_a_solve_saves_its_guide(self, cli):
        shown = cli("solve model.py --atol 0.02 --seed 0 --save-guide guide.json --json").json
        assert mlp.load("guide.json").u(0, 0.0) - shown["value"] == shown["guide_error"]
        saved = Path("guide.json").read_text()
        assert cli("solve model.py --guide guide.json --save guide.json").status == 2
        assert cli("learn lqg --dim 400 --max-time 0.5 --save guide.json").status == 1
        assert mlp.load("guide-poor.json") != mlp.load("guide.json")
        assert Path("guide.json").read_text() == saved
        assert "holds a guide" in cli("solve model.py --resume guide.json").err

    @pytest.mark.parametrize(
        ("line", "complaint"),
        [
            ("solve model.py --guide lerned", "or a file that exists"),
            ("solve model.py --guide model.py", "foreign file"),
            ("solve model.py --guide none --save-guide g.json", "drop one"),
            ("solve model.py --method random-time --n 2 --save-guide g.json", "drop one"),
            ("solve model.py --save g.json --save-guide g.json", "a file for each"),
            ("solve model.py --checkpoint g.json --save-guide g.json", "a file for each"),
            ("learn model.py --save missing/g.json", "existing directory"),
            ("learn model.py --save model.py", "the model"),
            ("solve model.py:problem --save model.py", "the model"),
            ("learn sine-gordon --save model.py", "something else"),
            ("learn model.py", "--save"),
        ],
    )
    def test_slips_are_named_before_any_work(self, cli, line, complaint):
        done = cli(line)
        assert done.status == 2
        assert complaint in done.err
        assert not Path("g.json").exists()
