"""Every code block of the manual is run, and every link in it is followed.

The python and sh blocks of a page run in order in one temporary directory, the python ones in one
namespace. A cpp block must be part of a file in cpp/examples. A text block is output or a formula.

A page draws its own pictures. To renew those in docs/images, set MLP_CPP_UPDATE_IMAGES=1.
"""

import dataclasses
import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest

import mlp_cpp as mlp

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^( *)(`{3,}|~{3,})([^\n]*)\n(.*?)^\1\2 *$", re.MULTILINE | re.DOTALL)
SLOW_PAGES = ("cli.md", "long-runs.md", "networks.md", "performance.md", "studies.md")


class Block(NamedTuple):
    language: str
    code: str
    line: int


def blocks(text):
    return [
        Block(
            found[3].strip(),
            re.sub(f"(?m)^{found[1]}", "", found[4]),
            text.count("\n", 0, found.start(4)) + 1,
        )
        for found in FENCE.finditer(text)
    ]


def read(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return FENCE.sub("", read(page))


def links(page):
    targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    return [target for target in targets if not re.match(r"[a-z]+:", target)]


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def runnable(command):
    """What to run for one command of a line. Only these few cannot run inside the suite."""
    if command.startswith("pip install") or command in ("pytest", ".ci/run", ".ci/run full"):
        # CI runs this line in a fresh environment, and its extra includes all the others.
        assert 'pip install ".[test]" && pytest\n' in read(ROOT / ".ci" / "run")
        if command.startswith("pip"):
            project = tomllib.loads(read(ROOT / "pyproject.toml"))["project"]
            extra = "|".join(project["optional-dependencies"])
            this_clone = rf'pip install (\.|"\.\[({extra})(,({extra}))*\]")'
            assert re.fullmatch(this_clone, command), f"`{command}` is no install that CI covers"
        return "true"
    if benchmark := re.match(r"python -m bench[\w.]*", command):
        options = re.findall(r" (--[\w-]+)", command.partition(" #")[0])
        steps = [f"usage=$(cd {shlex.quote(str(ROOT))} && {benchmark[0]} --help)"]
        steps += [f'grep -qw -e {option} <<< "$usage"' for option in options]
        return " && ".join(steps)
    return command


def script_of(code):
    """`set -e` overlooks a failure on the left of &&, so such a line gets a check of its own."""
    lines = []
    for line in code.splitlines():
        joined = " && ".join(map(runnable, line.split(" && ")))
        lines.append(f"{{ {joined}\n}} || exit" if " && " in joined else joined)
    return "\n".join(lines)


@pytest.fixture(scope="module")
def path_variable(tmp_path_factory):
    """This interpreter as `python`, and its `mlp-cpp` if the package was installed with scripts."""
    commands = tmp_path_factory.mktemp("commands")
    scripts = sysconfig.get_path("scripts")
    python = shlex.quote(sys.executable)
    installed = shutil.which("mlp-cpp", path=scripts)
    programs = {
        "python": python,
        "mlp-cpp": shlex.quote(installed) if installed else f"{python} -m mlp_cpp",
    }
    for name, program in programs.items():
        (commands / name).write_text(f'#!/bin/sh\nexec {program} "$@"\n')
        (commands / name).chmod(0o755)
    return os.pathsep.join([str(commands), scripts, os.environ["PATH"]])


def run_page(page, directory, path_variable):
    """One script in a process of its own, as a reader would run it.

    Each block keeps its line numbers, so that a traceback can be looked up in the page.
    """
    examples = [read(file) for file in (ROOT / "cpp" / "examples").rglob("*.[ch]pp")]
    lines = []
    for block in blocks(read(page)):
        where = f"{page.name}, line {block.line}"
        lines += [""] * (block.line - 1 - len(lines))
        if block.language == "python":
            lines += block.code.splitlines()
        elif block.language == "sh":
            command = ["bash", "-eo", "pipefail", "-c", script_of(block.code)]
            lines.append(f"__import__('subprocess').run({command!r}, check=True)")
        elif block.language == "cpp":
            assert any(block.code in source for source in examples), f"{where}: not in cpp/examples"
        else:
            assert block.language == "text", f"{where}: unknown language {block.language!r}"

    script = directory / f"{page.stem}_page.py"
    script.write_text("\n".join(lines), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, script],
        cwd=directory,
        env=os.environ | {"PATH": path_variable, "MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, f"{done.stdout[-1000:]}\n{done.stderr[-4000:]}"


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=pytest.mark.slow if page.name in SLOW_PAGES else ())
        for page in PAGES
    ],
)
def test_code_runs(page, tmp_path, path_variable):
    assert not re.search(r"```|~~~", prose(page)), "a fence is not closed, or is inside a quote"
    if "\nimport torch\n" in read(page) and not importlib.util.find_spec("torch"):
        pytest.skip("this page needs PyTorch")
    run_page(page, tmp_path, path_variable)

    drawn = {picture.name for picture in tmp_path.glob("*.png")}
    for target in links(page):
        if Path(target).name in drawn and os.environ.get("MLP_CPP_UPDATE_IMAGES"):
            shutil.copy(tmp_path / Path(target).name, page.parent / target)


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in links(page):
        file, _, anchor = target.partition("#")
        destination = page.parent / file if file else page
        assert destination.exists(), f"there is no {target}"
        assert not anchor or anchor in anchors(destination), f"there is no heading {target}"


def test_readme_lists_every_page():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(links(PAGES[0]))


def test_contributing_names_real_files():
    paths = re.findall(r"`((?:cpp|python|tests|\.ci)/[\w/.]*)", prose(ROOT / "CONTRIBUTING.md"))
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_every_picture_is_shown():
    shown = {(page.parent / target).resolve() for page in PAGES for target in links(page)}
    assert set((ROOT / "docs" / "images").iterdir()) <= shown


def test_api_page_has_every_public_name():
    names = [*mlp.__all__, *mlp.Terminal.__members__, *mlp.Nonlinearity.__members__]
    names += mlp.Status.__members__
    for module in (mlp.examples, mlp.study, mlp.plot, mlp.bounds):
        names += module.__all__
    names += [field.name for field in dataclasses.fields(mlp.Result) if field.name[0] != "_"]
    code = " ".join(re.findall(r"`([^`\n]+)`", prose(ROOT / "docs" / "api.md")))
    assert set(names) <= set(re.findall(r"\w+", code))


@pytest.mark.parametrize(
    ("language", "code"),
    [
        ("python", "raise SystemError"),
        ("sh", "false\ntrue"),
        ("sh", "false && true\ntrue"),
        ("sh", "false | cat"),
        ("sh", "pip install something-else"),
        ("sh", 'pip install ".[no_such_extra]"'),
        ("sh", "pip install . && mlp-cpp solve no-such-example"),
        ("sh", "python -m bench.no_such_benchmark"),
        ("cpp", "int not_from_an_example;"),
        ("bash", "true"),
        ("", "true"),
    ],
)
def test_a_bad_block_fails(language, code, tmp_path, path_variable):
    page = tmp_path / "page.md"
    page.write_text(f"# Title\n\n```{language}\n{code}\n```\n")
    with pytest.raises(AssertionError):
        run_page(page, tmp_path, path_variable)
