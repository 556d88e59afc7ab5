"""Outside CMake projects use the library, and the C++ tests pass on the one in the wheel."""

import json
import math
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import mlp_cpp as mlp

ROOT = Path(__file__).resolve().parents[2]
HOST = ROOT / "cpp" / "tests" / "host"
# cmake and ninja come with the test extra, whose environment need not be activated.
PATH = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
NO_PYTHON = [f"-DCMAKE_DISABLE_FIND_PACKAGE_{name}=ON" for name in ("Python", "pybind11")]


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PATH": PATH})
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def configure(source, directory, *options):
    run("cmake", "-S", source, "-B", directory, "-G", "Ninja", *NO_PYTHON, *options)


def build(source, directory, *options):
    configure(source, directory, *options)
    run("cmake", "--build", directory)
    return directory


@pytest.fixture(scope="module")
def wheel_package():
    directory = Path(run(sys.executable, "-m", "mlp_cpp", "--cmake-dir").strip())
    if directory.is_relative_to(ROOT / "python"):
        pytest.skip("the extension lies in the source tree, and was not installed with its library")
    return directory


@pytest.fixture(scope="module")
def subdirectory_build(tmp_path_factory):
    """Unoptimised, which compiles quickly and shows that the optimiser changes no bit."""
    options = ["-DCMAKE_CXX_FLAGS=-O0", "-DCMAKE_UNITY_BUILD=ON", "-DMLP_INSTALL=ON"]
    return build(HOST, tmp_path_factory.mktemp("subdirectory"), f"-DMLP_SOURCE={ROOT}", *options)


@pytest.fixture(scope="module")
def examples(wheel_package, tmp_path_factory):
    directory = tmp_path_factory.mktemp("examples")
    return build(ROOT / "cpp" / "examples", directory, f"-Dmlp_DIR={wheel_package}")


def assert_same_bits_as_python(directory):
    lines = run(directory / "host").splitlines()
    printed = [[float.fromhex(word) for word in line.split()] for line in lines]

    adaptive = mlp.solve(mlp.examples.allen_cahn(5), atol=0.02, rng=42)
    assets = mlp.GeometricBrownian(0.2, 0.05)
    problem = mlp.Problem(
        5, 1.0, mlp.Terminal.INVERSE_MAX_SQUARE, lambda u, z: u * z[:, 1], assets, x0=1.0
    )
    fixed = mlp.solve(problem, method=mlp.GaussLegendre(3), runs=4, gradient=True, rng=42)
    assert printed == [
        [adaptive.value, adaptive.standard_error],
        [fixed.value, fixed.standard_error, *fixed.z],
    ]


@pytest.mark.slow
def test_add_subdirectory(subdirectory_build):
    assert_same_bits_as_python(subdirectory_build)


@pytest.mark.slow
def test_find_package_after_install(subdirectory_build, tmp_path):
    run("cmake", "--install", subdirectory_build, "--prefix", tmp_path / "first")
    prefix = (tmp_path / "first").rename(tmp_path / "moved since")
    assert_same_bits_as_python(build(HOST, tmp_path / "build", f"-DCMAKE_PREFIX_PATH={prefix}"))


@pytest.mark.slow
def test_find_package_in_the_wheel(wheel_package, tmp_path):
    assert_same_bits_as_python(build(HOST, tmp_path, f"-Dmlp_DIR={wheel_package}"))


def test_a_host_without_a_build_type_gets_an_optimised_library_and_keeps_its_own_flags(tmp_path):
    unset = ["-DCMAKE_BUILD_TYPE=", "-DCMAKE_CXX_FLAGS="]
    configure(HOST, tmp_path, f"-DMLP_SOURCE={ROOT}", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", *unset)
    entries = json.loads((tmp_path / "compile_commands.json").read_text())
    flags = {Path(entry["file"]).name: entry["command"].split() for entry in entries}
    assert not [flag for flag in flags.pop("host.cpp") if flag.startswith(("-O", "-W", "-f", "-m"))]
    assert "target.cpp" in flags
    assert all("-O3" in each and "-Werror" not in each for each in flags.values())


@pytest.mark.skipif(
    sys.platform != "linux" or "avx2" not in mlp.info().simd_available or not shutil.which("nm"),
    reason="needs nm and the AVX kernels",
)
@pytest.mark.slow
def test_avx_objects_define_nothing_that_baseline_code_could_link_to(subdirectory_build):
    """Without optimisation, every inline function that a kernel calls leaves a weak symbol."""
    for target in ("avx2", "avx512"):
        (compiled,) = subdirectory_build.glob(f"**/mlp_{target}.dir/**/*.o")
        symbols = run("nm", "--defined-only", "--extern-only", "--portability", compiled)
        names = [line.split()[0] for line in symbols.splitlines()]
        assert any(f"{target}_kernels" in name for name in names)
        # The two exceptions belong to the compilers' exception handling.
        own = re.compile(rf"{target}|^DW\.ref\.|^__clang_call_terminate$")
        assert [name for name in names if not own.search(name)] == []


def test_the_cpp_tests_pass_on_the_wheels_library(wheel_package, tmp_path):
    build(ROOT / "cpp" / "tests", tmp_path, f"-Dmlp_DIR={wheel_package}")
    run("ctest", "--test-dir", tmp_path, "--output-on-failure", "--no-tests=error", "-j", "2")


# For each line that an example prints: the truth, and how many of its error bars may separate them.
EXAMPLES = {
    "allen_cahn": [(0.31747, 2)],
    "contract": [(7.2941, 2)],  # by Sobol points over each half of the year
    "long_run": [(0.982286, 2)],
    "market": [(14.2953, 2)],  # by the characteristic function
    "own_functions": [(4 * math.exp(-1.1), 4), (math.exp(-1.1), 4)],
    "policy": [(math.log(2), 2)],
}


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("cpp/examples/*.cpp")))
@pytest.mark.slow
def test_example_prints_the_true_value(examples, name):
    printed = re.findall(r"= (\S+) \+- (\S+)", run(examples / name))
    for (value, error), (truth, bars) in zip(printed, EXAMPLES[name], strict=True):
        assert abs(float(value) - truth) <= bars * float(error) <= 0.2 * truth
