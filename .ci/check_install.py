"""Run in a fresh environment: the installed package is whole, and solves the headline problem."""

from importlib import metadata, resources

import mlp_cpp as mlp

result = mlp.solve(mlp.examples.allen_cahn(dim=100), atol=1e-3, rng=0)
assert result.success, result.message
assert abs(result.value - 0.31747) <= 2 * result.error, result

assert mlp.__version__ == metadata.version("mlp_cpp")
assert mlp.info().openmp
for name in ("py.typed", "_core.pyi", "include/mlp/mlp.hpp", "lib/cmake/mlp/mlpConfig.cmake"):
    assert (resources.files(mlp) / name).is_file(), f"{name} was not installed"
