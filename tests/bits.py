"""Whether a change leaves every bit of many seeded solves as it was.

    python -m tests.bits record before.json     with the old build
    python -m tests.bits compare before.json    with the new one

Bits depend on the instruction set and the C library, so the record belongs to one machine.
"""

import hashlib
import json
import re
import sys
import warnings
import zlib
from functools import partial
from pathlib import Path

import numpy as np
from bench.cases import CASES, call_with_event, during
from tests.feature_problems import FEATURES, START, diagonal, drift, f_of_all, problem

import mlp_cpp as mlp
from mlp_cpp import Nonlinearity, Problem, Terminal, examples

NUMBERS = ("value", "standard_error", "error", "samples", "z", "grad", "grad_standard_error")
FIXED = {
    "nodes": mlp.GaussLegendre(3, 2, 3),
    "random": mlp.RandomTime(3, 3),
    "schedule": mlp.Schedule([5, 9, 20], [2, 3, 4], [2, None, ([0.2, 0.9], [0.6, 0.4])]),
}
PARAMETERS = {"strike": 1, "low": 0.5, "high": 1, "coefficients": (1, 2, -1), "rate": 0.1}


def power(exponent):
    return Nonlinearity.POLYNOMIAL(coefficients=(0,) * exponent + (1,))


def call(spot, sigma, dim=1):
    return Problem(dim, 0.5, Terminal.CALL(strike=100), None, mlp.GeometricBrownian(sigma), x0=spot)


def builtin(member):
    defaults = PARAMETERS | {"volume": 1}
    chosen = member(**{name: defaults[name] for name in member.value[1] if name in defaults})
    partnered = member.name in ("ALLEN_CAHN_NONLOCAL", "REPLICATOR_MUTATOR")
    g = chosen if isinstance(member, Terminal) else Terminal.GAUSSIAN
    return problem(
        None if g is chosen else chosen,
        mlp.GeometricBrownian(0.3, 0.1),
        [g, Terminal.LOGISTIC],
        components=2,
        partner=mlp.Uniform(0.1, 1) if partnered else None,
    )


def fixed_solves():
    dated = problem(f_of_all, mlp.SDE(drift, diagonal, steps=3, times=[0.0, 0.13, 0.2, 0.5]))
    for name, each in (FEATURES | {"dated": dated}).items():
        for kind, method in FIXED.items():
            for gradient in (False, True):
                options = {"method": method, "gradient": gradient, "runs": 2}
                yield f"{name}, {kind}, {gradient}", each, options
        yield f"{name}, points", each, {"method": FIXED["random"], "x": START * np.ones((19, 1))}
    for member in (*Terminal, *Nonlinearity):
        yield str(member), builtin(member), {"method": FIXED["random"], "runs": 3}
    for name, case in CASES.items():
        yield f"{name}, fixed", case.problem, {"method": mlp.RandomTime(3, 4)}
    yield "percent, fixed", call(100, 20), {"method": mlp.RandomTime(4)}
    yield "at T", examples.allen_cahn(3), {"t": 1.0, "method": mlp.RandomTime(2), "runs": 2}
    yield "large", examples.allen_cahn(300), {"method": mlp.GaussLegendre(4), "runs": 3}


def adaptive_solves():
    for name, case in CASES.items():
        for looser in (2, 8):
            yield f"{name}, {looser}", case.problem, case.request(looser)
    for name, each in FEATURES.items():
        if "geometric" not in name and name != "f of grad":  # a grad in prices takes a minute
            yield f"{name}, adaptive", each, {"atol": 0.15, "gradient": "Jacobians" not in name}
    crowd = np.random.default_rng(0).uniform(-1, 1, (300, 4))
    pulse = problem(lambda t, u: -u * np.where(during(t, 0.3, 0.002), 400, 0.1) + np.sin(u))
    chosen = mlp.Adaptive(M=3, M1=5, shift=0.3, start=0.2, mirror=False, min_levels=5)
    excessive = mlp.Adaptive(shift=500, max_levels=7)
    others = {
        "crowd": (examples.allen_cahn(4), {"x": crowd, "atol": 2e-2}),
        "few points": (examples.allen_cahn(4), {"x": crowd[:9], "atol": 3e-3, "gradient": True}),
        "chosen": (examples.explicit(2), {"method": chosen, "atol": 2e-2}),
        "pulse": (pulse, {"atol": 2e-2, "gradient": True}),
        "earnings": (call_with_event(0.3, 0.004, 2).problem, {"atol": 0.5, "gradient": True}),
        "tight": (examples.allen_cahn(1, T=3), {"atol": 2.5e-3}),
        "cube": (Problem(1, 1, Terminal.QUADRATIC, power(3)), {}),
        "square": (Problem(10, 2, Terminal.CONSTANT, power(2)), {}),
        "exp": (Problem(100, 3, Terminal.INVERSE_MAX_SQUARE, np.exp), {}),
        "excessive shift": (examples.allen_cahn(1), {"method": excessive, "atol": 1e-2}),
        "few levels": (examples.allen_cahn(1, T=3), {"method": mlp.Adaptive(max_levels=4)}),
        "rounding": (Problem(3, 1, Terminal.CONSTANT), {"rtol": 1e-17}),
        "zeros": (call(1, 0.1), {}),
        "rare": (call(50, 0.2), {"atol": 1e-4}),
        "too rare": (call(40, 0.2), {"atol": 1e-13}),
        "percent": (call(100, 20), {}),
        "beyond reach": (examples.allen_cahn_radial(10), {"atol": 1e-12}),
        "adaptive at T": (examples.allen_cahn(3), {"t": 1.0}),
    }
    for name, (each, options) in others.items():
        yield name, each, options


def outcome(solve):
    try:
        result = solve()
    except (ValueError, ArithmeticError, RuntimeError) as error:
        return {"error": str(error)}
    digest = hashlib.sha256(repr((result.cost, result.tuning)).encode())
    for name in NUMBERS:
        digest.update(np.asarray(getattr(result, name), float).tobytes())
    for level in result.levels:
        digest.update(np.hstack([np.ravel(each) for each in level]).astype(float).tobytes())
    message = re.sub(r"(time is|inf at) .*", r"\1", result.message)  # these vary from run to run
    return {"value": repr(result.value)[:80], "bits": digest.hexdigest(), "message": message}


def main(action, path):
    warnings.simplefilter("ignore")
    now = {
        name: outcome(partial(mlp.solve, each, rng=zlib.crc32(name.encode()), **options))
        for name, each, options in (*fixed_solves(), *adaptive_solves())
    }
    if action == "record":
        Path(path).write_text(json.dumps(now, indent=1))
        return 0
    before = json.loads(Path(path).read_text())
    changed = [name for name in before if now.get(name) != before[name]]
    for name in changed:
        print(f"{name}\n  was {before[name]}\n  now {now.get(name)}")
    print(f"{len(changed)} of {len(before)} solves changed")
    return bool(changed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
