"""Small contracts that between them use every event, on the problems of `feature_problems`."""

import dataclasses

import numpy as np

import mlp_cpp as mlp
from feature_problems import FEATURES, MARKETS, f_of_all, g, problem
from mlp_cpp import Cashflow, Fixing, KnockOut, Move, Terminal

# A fixed method has no stopping rule.
FIXED_EXAMPLES = [
    name
    for name in mlp.examples.__all__
    if not any(isinstance(each, mlp.Exercise) for each in getattr(mlp.examples, name)().events)
]


def remember(t, x, m):
    return np.stack([m[:, 0] + t * x[:, 0], np.maximum(m[:, 1], x[:, -1])], axis=1)


def g_with_memory(x, m):
    return g(x) + np.sin(m[:, 0] - m[:, 1])


def f_with_memory(x, u, z, m):
    return np.sin(u + m[:, 0]) + np.tanh(z[:, 0] * m[:, 1]) + x[:, 0]


def is_out(x, m):
    return np.sin(40 * x[:, 0] + m[:, 0]) > 0.6


def all_events(components=1):
    """Some lie before the tests' start of 0.1, one on it and some at T, and several coincide."""
    weights = np.arange(1, components + 1)
    return [
        Cashflow([0.05, 0.1, 0.3, 0.6], lambda t, m: np.squeeze(np.outer(t + m[:, 0], weights))),
        Fixing([0.2, 0.3, 0.5, 0.6], remember),
        Move([0.3, 0.4], lambda x: 0.9 * x + 0.02),
        KnockOut([0.3, 0.5, 0.6], is_out, [Terminal.QUADRATIC] * components),
        Cashflow([0.3], 0.25),
    ]


def dated(made, more=(), **changes):
    events = [*all_events(made.components), *more]
    return dataclasses.replace(made, events=events, m0=[0.3, -0.1], **changes)


CONTRACTS = {
    name: dated(made) for name, made in (FEATURES | MARKETS).items() if not made.forward_time
} | {
    "memory in g and f": dated(problem(f_of_all), g=g_with_memory, f=f_with_memory),
    "a memory without events": problem(f_with_memory, g=g_with_memory, m0=[0.3, -0.1]),
    "exercise at T": dated(problem(np.sin), [mlp.Exercise(0.6, 2.2)]),
    "a coupon alone": problem(np.sin, events=[Cashflow(0.35, Terminal.BASKET)]),
}
