"""C function pointers as a problem's functions."""

import ctypes
import gc
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest

import mlp_cpp as mlp

METHOD = mlp.RandomTime(3, 3)
NUMBERS = ctypes.POINTER(ctypes.c_double)
SOURCE = """
#include <stdint.h>
int g(int64_t n, int64_t dim, double *x, double *out, void *data) {
  double scale = data ? *(double *)data : 1;
  for (int64_t p = 0; p < n; ++p) out[p] = scale * x[p * dim] * x[p * dim + dim - 1];
  return 0;
}
int f(int64_t n, int64_t dim, double *z, double *t, double *u, double *out, void *data) {
  for (int64_t p = 0; p < n; ++p) out[p] = t[p] * z[p * dim + 1] - u[p];
  return 0;
}
int sigma(int64_t n, int64_t dim, double *t, double *x, double *out, void *data) {
  for (int64_t p = 0; p < n; ++p)
    for (int64_t i = 0; i < dim; ++i)
      for (int64_t j = 0; j < dim; ++j) *out++ = j <= i ? 1 + t[p] : 0;
  return 0;
}
"""


def prototype(arrays, result=ctypes.c_int, count=ctypes.c_int64, array=NUMBERS):
    return ctypes.CFUNCTYPE(result, count, count, *[array] * (arrays + 1), ctypes.c_void_p)


def product(x):
    return x[:, 0] * x[:, -1]


def value(g=product, f=None, solve=mlp.solve, **options):
    return solve(mlp.Problem(3, 1.0, g, f, x0=[1, 2, 3], **options), method=METHOD, rng=0).value


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    if sys.platform == "win32" or not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    path = tmp_path_factory.mktemp("c") / "functions.so"
    command = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", path]
    subprocess.run(command, input=SOURCE, text=True, check=True)
    return ctypes.CDLL(str(path))


@pytest.mark.parametrize("reference", [False, True])
def test_c_functions_match_their_callbacks(library, reference):
    solve = mlp.reference.solve if reference else mlp.solve
    g, f = prototype(1)(("g", library)), mlp.compiled(prototype(3)(("f", library)), "z", "t", "y")
    expected = value(product, lambda z, t, u: t * z[:, 1] - u, solve)
    assert value(g, f, solve) == pytest.approx(expected, rel=1e-12)


def test_a_c_sigma_must_state_its_shape(library):
    sigma = prototype(2)(("sigma", library))

    def solved(sigma, **options):
        return value(diffusion=mlp.SDE(lambda t, x: 0, sigma, steps=3, **options))

    with pytest.raises(TypeError, match="full=True"):
        solved(sigma)
    expected = solved(lambda t, x: (1 + t[:, None, None]) * np.tri(3))
    assert solved(sigma, full=True) == pytest.approx(expected, rel=1e-12)


def test_a_low_level_callable_brings_its_data_and_keeps_it_alive(library):
    scipy = pytest.importorskip("scipy")
    data = ctypes.cast(ctypes.pointer(ctypes.c_double(2.5)), ctypes.c_void_p)
    problem = mlp.Problem(3, 1.0, scipy.LowLevelCallable(prototype(1)(("g", library)), data))
    del data
    gc.collect()
    assert mlp.solve(problem, [2, 0, 3], t=1, method=METHOD).value == 15


def test_a_cfunc_runs_compiled_and_cannot_hide_an_exception():
    numba = pytest.importorskip("numba")
    numbers = numba.types.CPointer(numba.float64)

    @numba.cfunc(numba.intc(numba.int64, numba.int64, numbers, numbers, numba.types.voidptr))
    def f(n, dim, u, out, data):
        for p in range(n):
            if u[p] > 1e3:
                raise ValueError
            out[p] = -u[p]
        return 0

    assert value(f=f) == value(f=np.negative)
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        with pytest.raises(mlp.NonFiniteError, match="f returned NaN"):
            value(lambda x: 1e4, f)
    finally:
        sys.unraisablehook = hook
    with pytest.raises(TypeError, match=r"signature double \(double\).*mlp.jit"):
        value(f=numba.cfunc("float64(float64)")(lambda u: u))


def test_a_non_zero_status_fails_the_solve():
    with pytest.raises(RuntimeError, match=r"^f is a compiled function .* status -7"):
        value(f=prototype(1)(lambda *_: -7))


def test_an_output_that_is_never_written_fails_the_solve():
    with pytest.raises(mlp.NonFiniteError, match="g returned NaN"):
        value(prototype(1)(lambda *_: 0))


@pytest.mark.parametrize(
    "wrong",
    [
        prototype(2),
        prototype(1, result=None),
        prototype(1, result=ctypes.c_double),
        prototype(1, count=ctypes.c_int32),
        prototype(1, array=ctypes.POINTER(ctypes.c_float)),
        prototype(1, array=ctypes.POINTER(NUMBERS)),
        prototype(1, array=ctypes.c_double),
    ],
)
def test_a_wrong_signature_is_refused(wrong):
    pointer = wrong(lambda *_: 0)
    with pytest.raises(TypeError, match=r"g has the signature .* must be int .*double \*x"):
        value(pointer)
    with pytest.raises(TypeError, match="signature"):
        mlp.compiled(pointer, "x")


def test_other_slips_are_named(library):
    pointer = prototype(1)(lambda *_: 0)
    with pytest.raises(TypeError, match="argtypes"):
        value(library.g)
    with pytest.raises(ValueError, match="null pointer"):
        value(prototype(1)())
    with pytest.raises(TypeError, match="g cannot take the argument u"):
        value(mlp.compiled(pointer, "u"))
    with pytest.raises(ValueError, match="'v' names no argument"):
        mlp.compiled(pointer, "v")
    with pytest.raises(ValueError, match="twice"):
        mlp.compiled(pointer, "u", "y")
    with pytest.raises(TypeError, match=r"use mlp\.jit"):
        mlp.compiled(product)


def test_an_address_is_never_pickled(library):
    with pytest.raises((ValueError, TypeError, AttributeError, pickle.PicklingError)):
        pickle.dumps(mlp.compiled(prototype(1)(("g", library)), "x"))
