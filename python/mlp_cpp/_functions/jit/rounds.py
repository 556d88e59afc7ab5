"""Rewriting a function so that each round of a loop is a call, whose branches can be joined.

    for value in x:                  for value in x:
        if value > best:                 def __round__(best, value): ...; return (best,)
            best = value                 (best,) = __play__(__round__, ("best", "value"), locals())

This needs the source. Without it, or if it is not what was compiled, nothing is rewritten.
"""

import __future__

import ast
import dis
import functools
import itertools
import types
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from .branches import UNSET, joined
from .graph import Unfaithful
from .scope import codes_in

_BRANCHING = (ast.If, ast.IfExp, ast.BoolOp)
# These see or change variables behind a round's back, or would catch its errors.
_ENTANGLING = (
    *(ast.FunctionDef, ast.ClassDef, ast.Lambda, ast.GeneratorExp, ast.Global, ast.Nonlocal),
    *(ast.Yield, ast.YieldFrom, ast.Delete, ast.Try, ast.Import, ast.ImportFrom, ast.Match),
)


def with_joined_branches(
    function: types.FunctionType, sources: Iterable[str]
) -> Callable[..., Any]:
    """Changes a copy, so that its branches join at the end of each round and of the call."""
    if any(map(_tests_identity, codes_in(function.__code__))):
        raise Unfaithful("it uses `is`, which cannot see into a value that joins two branches")
    function.__globals__.update(
        __play__=_play, __values__=_values, __locals__=locals, __unset__=UNSET
    )
    attempts = (_rewritten(function.__code__, source) for source in sources)
    function.__code__ = next(filter(None, attempts), function.__code__)
    return functools.partial(joined, function)


def _tests_identity(code: types.CodeType) -> bool:
    """With anything but None, which is never joined."""
    return any(
        step.opname == "IS_OP" and (before.opname, before.argval) != ("LOAD_CONST", None)
        for before, step in itertools.pairwise(dis.get_instructions(code))
    )


def _play(one_round: Callable[..., Any], names: tuple[str, ...], known: dict[str, Any]) -> Any:
    return joined(one_round, *_values(names, known))


def _values(names: tuple[str, ...], known: dict[str, Any]) -> tuple[Any, ...]:
    return tuple(known.get(name, UNSET) for name in names)


def _forgetting(names: Iterable[str], indent: str) -> str:
    """Statements that unbind the variables that have no value, so that any read of one raises."""
    return "".join(f"{indent}if {name} is __unset__: del {name}\n" for name in names)


def _rewritten(code: types.CodeType, source: str) -> types.CodeType | None:
    module = ast.parse(source)
    # A file is compiled whole, and a notebook's cell one statement at a time.
    for unit in (module, ast.Module(module.body[:1], [])):
        definition = _definition(unit, code)
        if definition is None or _compiled(unit, code) != code:
            continue
        if any(isinstance(node, _ENTANGLING) for node in _within(definition.body)):
            return None
        _Rounds({*code.co_varnames, *code.co_cellvars}).visit(definition)
        return _compiled(ast.fix_missing_locations(unit), code)
    return None


def _definition(unit: ast.Module, code: types.CodeType) -> ast.FunctionDef | None:
    for node in ast.walk(unit):
        if isinstance(node, ast.FunctionDef) and node.name == code.co_name:
            lines = (node.lineno, *(each.lineno for each in node.decorator_list))
            if min(lines) == code.co_firstlineno:
                return node
    return None


def _compiled(unit: ast.Module, like: types.CodeType) -> types.CodeType | None:
    flags = like.co_flags & __future__.annotations.compiler_flag
    pending: list[types.CodeType] = [
        compile(unit, like.co_filename, "exec", flags, dont_inherit=True)
    ]
    for code in pending:
        if (code.co_name, code.co_firstlineno) == (like.co_name, like.co_firstlineno):
            return code
        pending += [each for each in code.co_consts if isinstance(each, types.CodeType)]
    return None


def _within(statements: list[ast.stmt]) -> Iterator[ast.AST]:
    return (node for statement in statements for node in ast.walk(statement))


class _Rounds(ast.NodeTransformer):
    def __init__(self, variables: set[str]) -> None:
        self._variables = variables

    def _loop(self, loop: ast.For | ast.While) -> ast.AST:
        nodes = list(_within(loop.body))
        self.generic_visit(loop)
        leaves = any(isinstance(node, ast.Break | ast.Return) for node in nodes)
        if leaves or not any(isinstance(node, _BRANCHING) for node in nodes):
            return loop
        names = [
            node for node in nodes if isinstance(node, ast.Name) and node.id in self._variables
        ]
        given = tuple(sorted({name.id for name in names}))
        stored = sorted({name.id for name in names if isinstance(name.ctx, ast.Store)})
        results = f"({''.join(f'{name}, ' for name in stored)})"
        # In a loop of one round, `continue` still means what it did.
        wrapper: Any = ast.parse(
            f"def __round__({', '.join(given)}):\n"
            f"{_forgetting(given, ' ')}"
            " for __once__ in (0,): pass\n"
            f" return __values__({tuple(stored)!r}, __locals__())\n"
            f"{results} = __play__(__round__, {given!r}, __locals__())\n"
            f"{_forgetting(stored, '')}"
        )
        wrapper.body[0].body[-2].body, loop.body = loop.body, wrapper.body
        return loop

    def visit(self, node: ast.AST) -> ast.AST:
        return (
            self._loop(node) if isinstance(node, ast.For | ast.While) else self.generic_visit(node)
        )
