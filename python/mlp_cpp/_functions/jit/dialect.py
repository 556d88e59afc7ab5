"""Numba's compiler with more passes, which bring in `extras`, `exact` and `unassigned`."""

# mypy: allow-untyped-calls

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core import ir, ir_utils, types
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.dispatcher import Dispatcher
from numba.core.errors import ConstantInferenceError
from numba.core.typed_passes import PreLowerStripPhis
from numba.core.untyped_passes import FixupArgs, InlineClosureLikes, MakeFunctionToJitFunction

from . import exact, extras
from .guard import is_random
from .scope import codes_in
from .unassigned import guard_reads

_LARGEST_STEP = 1 << 16  # adding no more than this, no loop could reach an overflow


class Refused(BaseException):
    """What the function uses, and why it may not. Numba would rewrap an Exception."""


class Dialect(NamedTuple):
    reorders: bool  # so that sums vectorise; NaN and inf keep their meaning
    real_powers: bool  # 10 ** 20 and 2 ** -3 are floats, so they cannot serve as indices

    def njit(self, function: Callable[..., Any]) -> Any:
        return numba.njit(
            error_model="numpy",
            boundscheck=True,
            fastmath={"reassoc"} if self.reorders else False,
            pipeline_class=_RealPowersCompiler if self.real_powers else _Compiler,
        )(function)


class _Edit:
    """A statement of Numba's IR, and those that are put before it."""

    def __init__(self, state: Any, scope: Any, statement: Any) -> None:
        self.state, self._scope, self.statement = state, scope, statement
        self.value: Any = statement.value if isinstance(statement, ir.Assign) else None
        self.op = self.value.op if isinstance(self.value, ir.Expr) else None
        self.before: list[Any] = []

    def define(self, value: Any) -> Any:
        variable = self._scope.redefine("$mlp", self.statement.loc)
        self.before.append(ir.Assign(value, variable, self.statement.loc))
        return variable

    def name(self, function: Any) -> Any:
        return self.define(ir.Global("mlp", function, self.statement.loc))

    def call(self, function: Any, *arguments: Any) -> Any:
        return self.define(ir.Expr.call(self.name(function), arguments, (), self.statement.loc))

    def typed_call(self, function: Any, arguments: Any, kinds: Any) -> Any:
        state, result = self.state, self.call(function, *arguments)
        call = self.before[-1].value
        state.typemap[call.func.name] = kind = types.Dispatcher(function)
        signature: Any = kind.get_call_type(state.typingctx, tuple(kinds), {})
        state.calltypes[call] = signature
        state.typemap[result.name] = signature.return_type
        return result

    def kind(self, variable: Any) -> Any:
        return self.state.typemap[variable.name]

    def constant(self, variable: Any) -> Any:
        try:
            return self.state.func_ir.infer_constant(variable.name)
        except ConstantInferenceError:
            return None

    def definition(self, variable: Any) -> Any:
        return ir_utils.guard(ir_utils.get_definition, self.state.func_ir, variable)


def _pass(name: str, run: Callable[[Any], None]) -> Any:
    @register_pass(mutates_CFG=False, analysis_only=False)
    class Pass(FunctionPass):
        _name = f"mlp{name}"

        def __init__(self) -> None:
            FunctionPass.__init__(self)

        def run_pass(self, state: Any) -> bool:
            run(state)
            return True

    return Pass


def _editing_pass(change: Callable[[_Edit], None]) -> Any:
    def run(state: Any) -> None:
        for block in state.func_ir.blocks.values():
            edits = [_Edit(state, block.scope, statement) for statement in block.body]
            for edit in edits:
                change(edit)
            block.body = [each for edit in edits for each in (*edit.before, edit.statement)]
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)

    return _pass(change.__name__, run)


def _extend(edit: _Edit) -> None:
    is_name = edit.op == "getattr" or isinstance(edit.value, ir.Global | ir.FreeVar)
    if is_name and edit.constant(edit.statement.target) is np.heaviside:
        edit.statement.value = ir.Global("heaviside", extras.heaviside, edit.statement.loc)
    if edit.op != "call":
        return
    call, callee = edit.value, edit.constant(edit.value.func)
    arguments, keywords = list(call.args), dict(call.kws)
    if arguments and any(callee is each for each in extras.REDUCTIONS):
        arguments[0] = edit.call(extras.as_array, arguments[0])
    if list(keywords) == ["ddof"]:
        method = edit.definition(call.func)
        if len(arguments) == 1 and (callee is np.var or callee is np.std):
            call.func = edit.name(extras.WITH_DDOF[callee.__name__])
        elif not arguments and getattr(method, "attr", None) in extras.WITH_DDOF:
            call.func, arguments = edit.name(extras.WITH_DDOF[method.attr]), [method.value]
    for original, count, stand_in in extras.STAND_INS:
        if callee is original and len(arguments) == count and not keywords:
            call.func = edit.name(stand_in)
    call.args = arguments


def _widen(edit: _Edit) -> None:
    value = edit.value
    if isinstance(value, ir.Const | ir.Global | ir.FreeVar):
        if type(value.value) is int and abs(value.value) >= 2**63:
            edit.statement.value = ir.Const(float(value.value), value.loc)
    elif edit.op == "binop" and value.fn is operator.pow:
        edit.statement.value = edit.call(exact.real_power, value.lhs, value.rhs)
    elif edit.op == "call" and edit.constant(value.func) is pow and len(value.args) == 2:
        value.func = edit.name(exact.real_power)


def _adopt(edit: _Edit) -> None:
    """An inner function that Numba could not inline would be compiled without these passes."""
    inner = edit.value.value if isinstance(edit.value, ir.Global) else None
    own = codes_in(edit.state.func_id.code)
    if isinstance(inner, Dispatcher) and inner.py_func.__code__ in own:
        real_powers = isinstance(edit.state.pipeline, _RealPowersCompiler)
        edit.value.value = Dialect(reorders=False, real_powers=real_powers).njit(inner.py_func)


def _protect(edit: _Edit) -> None:
    value, statement = edit.value, edit.statement
    if value is not None:
        _refuse_hazards(edit.kind(statement.target))
    if isinstance(statement, ir.SetItem | ir.StaticSetItem):
        statement.value = _apart(edit, statement.value, statement.target)
    elif edit.op == "binop":
        _test_integers(edit, value.fn, [value.lhs, value.rhs])
    elif edit.op == "inplace_binop":
        _test_integers(edit, value.immutable_fn, [value.lhs, value.rhs])
        value.rhs = _apart(edit, value.rhs, value.lhs)
    elif edit.op == "call":
        callee = getattr(edit.kind(value.func), "typing_key", None)
        if isinstance(callee, np.ufunc) and len(value.args) == callee.nin + 1:
            *inputs, out = value.args
            value.args = [*(_apart(edit, each, out) for each in inputs), out]
        elif any(callee is each for each in exact.TO_INTEGERS) and len(value.args) == 1:
            if isinstance(edit.kind(value.args[0]), types.Float):
                edit.typed_call(exact.fits_an_integer, value.args, [types.float64])
        elif (callee is pow or callee is divmod) and len(value.args) == 2:
            _test_integers(edit, callee, value.args)


def _refuse_hazards(kind: Any) -> None:
    if isinstance(kind, types.NumpyFlatType):
        raise Refused("`flat`, whose indices Numba does not check: use ravel()")
    if isinstance(kind, types.Module) and is_random(kind.pymod):
        raise Refused("`random` numbers, but must depend on its arguments alone")


def _test_integers(edit: _Edit, operation: Any, operands: list[Any]) -> None:
    kinds = [edit.kind(each) for each in operands]
    kinds = [each.type if isinstance(each, types.Optional) else each for each in kinds]
    if operation is operator.add and all(isinstance(each, types.Boolean) for each in kinds):
        edit.typed_call(exact.both_true, operands, [types.boolean] * 2)
    elif operation in exact.ON_INTEGERS and all(map(_is_whole, kinds)):
        is_step = operation in (operator.add, operator.sub) and any(map(_is_small, kinds))
        if not is_step:
            edit.typed_call(exact.ON_INTEGERS[operation], operands, [types.int64] * 2)


def _is_whole(kind: Any) -> bool:
    return isinstance(kind, types.Integer | types.Boolean) and types.unliteral(kind) != types.uint64


def _is_small(kind: Any) -> bool:
    if isinstance(kind, types.IntegerLiteral):
        return bool(abs(kind.literal_value) <= _LARGEST_STEP)
    return isinstance(kind, types.Boolean)


def _apart(edit: _Edit, source: Any, target: Any) -> Any:
    kinds = [edit.kind(source), edit.kind(target)]
    if not all(isinstance(each, types.Array) and each.ndim and each.mutable for each in kinds):
        return source
    is_new = getattr(edit.definition(source), "op", None) in ("binop", "unary")
    if is_new or (source.name == target.name and edit.value is not None):
        return source
    function = exact.apart_transposed if kinds[0].layout == "F" else exact.apart
    return edit.typed_call(function, [source, target], kinds)


_EXTEND, _WIDEN, _ADOPT, _PROTECT = map(_editing_pass, (_extend, _widen, _adopt, _protect))
_GUARD_READS = _pass("_guard_reads", lambda state: guard_reads(state.func_ir))


class _Compiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        # Before Numba drops unused reads, and again once inner functions are in sight.
        passes.add_pass_after(_GUARD_READS, FixupArgs)
        for each in (*self._untyped(), _GUARD_READS):
            passes.add_pass_after(each, InlineClosureLikes)
        passes.add_pass_after(_ADOPT, MakeFunctionToJitFunction)
        passes.add_pass_after(_PROTECT, PreLowerStripPhis)
        passes.finalize()
        return [passes]

    def _untyped(self) -> list[Any]:
        return [_EXTEND]


class _RealPowersCompiler(_Compiler):
    def _untyped(self) -> list[Any]:
        return [_EXTEND, _WIDEN]
