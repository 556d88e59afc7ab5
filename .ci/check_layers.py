"""Each folder of cpp/src includes only itself and lower layers."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

# From the bottom up. Those that share a line do not include each other.
LAYERS = """
    mlp
    support
    simd
    random
    kernels
    tiles
    diffusions
    equation
    guides
    recursion
    blocks
    probes learning
    fixed adaptive
    whole
    solve.cpp
"""
RANKS = {name: rank for rank, line in enumerate(LAYERS.splitlines()) for name in line.split()}


def complaints(root: Path) -> Iterator[str]:
    for path in sorted(root.rglob("*.[ch]pp")):
        own = path.relative_to(root).parts[0]
        if own not in RANKS:
            yield f"{path}: {own} is in no layer: add it to {Path(__file__).name}"
            continue
        for other in re.findall(r'#include "(?!\.\./\.\./third_party/)([^/"]+)', path.read_text()):
            if other != own and RANKS.get(other, RANKS[own]) >= RANKS[own]:
                yield f"{path}: {own} includes {other}, which is not below it"


if __name__ == "__main__":
    cpp = Path(__file__).parents[1] / "cpp"
    sys.exit("\n".join([*complaints(cpp / "include"), *complaints(cpp / "src")]) or 0)
