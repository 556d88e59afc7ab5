"""Module paths that older pickles name. Whoever moves a class that can be pickled adds a line."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MOVED = {
    "mlp_cpp._builtins": "._functions.builtins",
    "mlp_cpp._compiled": "._functions.compiled",
    "mlp_cpp._correlation": "._values.correlation",
    "mlp_cpp._diffusions": "._stating.diffusions",
    "mlp_cpp._info": "._running.info",
    "mlp_cpp._jit": "._functions.jit",
    "mlp_cpp._jit.scope": "._functions.jit.scope",
    "mlp_cpp._labels": "._values.labelling",
    "mlp_cpp._methods": "._stating.methods",
    "mlp_cpp._origin": "._results.origin",
    "mlp_cpp._partners": "._stating.partners",
    "mlp_cpp._problem": "._stating.problem",
    "mlp_cpp._progress": "._running.progress",
    "mlp_cpp._result": "._results.result",
    "mlp_cpp._solve": "._running.solve",
    "mlp_cpp._storage": "._storing.document",
}


class _Finder:
    """Last on `sys.meta_path`, so it is asked only for modules that do not exist."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        moved = vars(importlib.import_module(_MOVED[module.__name__], "mlp_cpp"))
        vars(module).update(moved | vars(module))


def install() -> None:
    sys.meta_path.append(_Finder())
