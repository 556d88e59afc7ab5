"""Numba reads 0 from a variable that has no value. This makes it raise, as Python does.

Only a variable that some way through the code leaves unassigned gets a flag and a test.
"""

# mypy: allow-untyped-calls

import dis
from collections.abc import Iterator
from typing import Any

from numba.core import ir, ir_utils
from numba.core.analysis import compute_cfg_from_blocks

from . import exact
from .scope import codes_in


def guard_reads(function: Any) -> None:
    """Change a function's IR, which must not be in SSA form yet."""
    blocks = function.blocks
    doubtful = _doubtful_reads(function)
    if not doubtful:
        return
    first = blocks[min(blocks)]
    names = sorted(set().union(*doubtful.values()))
    flags = {name: first.scope.redefine("mlp_is_assigned", first.loc) for name in names}

    def mark(name: str, is_assigned: bool, loc: Any) -> Any:
        return ir.Assign(ir.Const(is_assigned, loc), flags[name], loc)

    def tested(statement: Any) -> Iterator[Any]:
        loc = statement.loc
        for name in sorted(doubtful.get(id(statement), ())):
            test, result = (first.scope.redefine("$mlp", loc) for _ in range(2))
            yield ir.Assign(ir.Global("mlp", exact.is_assigned, loc), test, loc)
            yield ir.Assign(ir.Expr.call(test, [flags[name]], (), loc), result, loc)
        yield statement
        if isinstance(statement, ir.Assign) and statement.target.name in flags:
            yield mark(statement.target.name, True, loc)

    for block in blocks.values():
        block.body = [each for statement in block.body for each in tested(statement)]
    first.body[:0] = [mark(name, False, first.loc) for name in names]
    ir_utils.fixup_var_define_in_scope(blocks)
    function._definitions = ir_utils.build_definitions(blocks)


def _doubtful_reads(function: Any) -> dict[int, set[str]]:
    """By a statement's id, the variables that it reads and that may have no value there."""
    blocks = function.blocks
    successors = compute_cfg_from_blocks(blocks).successors
    harmless = _harmless(function)
    doubtful: dict[int, set[str]] = {}
    certain: dict[int, set[str]] = {min(blocks): set()}  # on entering each block
    pending = {min(blocks)}
    while pending:
        pending.remove(label := min(pending))
        assigned = set(certain[label])
        for statement in blocks[label].body:
            if id(statement) not in harmless and (names := _reads(statement) - assigned):
                doubtful[id(statement)] = names
            if isinstance(statement, ir.Assign):
                assigned.add(statement.target.name)
        for after, _ in successors(label):
            if after not in certain or not certain[after] <= assigned:
                certain[after] = certain.get(after, assigned) & assigned
                pending.add(after)
    return doubtful


def _reads(statement: Any) -> set[str]:
    read = statement.value if isinstance(statement, ir.Assign) else statement
    if isinstance(read, ir.Var):
        variables = [read]
    else:
        variables = read.list_vars() if isinstance(read, ir.Inst) else []
    return {each.name for each in variables if not each.is_temp}


def _harmless(function: Any) -> set[int]:
    """The ids of statements that mention a variable where Python does not need its value: to
    enclose it in a function, or to put it aside during a comprehension."""
    assignments = [s for block in function.blocks.values() for s in block.find_insts(ir.Assign)]
    closures = {
        each.value.closure.name
        for each in assignments
        if isinstance(each.value, ir.Expr)
        and each.value.op == "make_function"
        and isinstance(each.value.closure, ir.Var)
    }
    put_aside = {
        (step.argval, step.positions.lineno)
        for code in codes_in(function.func_id.code)
        for step in dis.get_instructions(code)
        if step.opname == "LOAD_FAST_AND_CLEAR" and step.positions
    }
    return {
        id(each)
        for each in assignments
        if each.target.name in closures
        or (
            isinstance(each.value, ir.Var)
            and (each.value.unversioned_name, each.loc.line) in put_aside
        )
    }
