"""Translate a Python function and its helpers to LLVM functions, in static single assignment form.

A function takes the addresses of its result, of any exception and of the arena, and then the
scalars of its arguments. It returns numba's status, which is 0 unless it has raised.
"""

import ast
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path as FilePath
from types import FunctionType
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core.callconv import excinfo_ptr_t

from ..instructions import BYTE_POINTER
from .cache import source_text
from .expressions import Expressions, Path
from .values import NONE, Untranslatable, Value, common_kind, holds_array, scalar_types

_STATUS = ir.IntType(32)
_HIDDEN = [BYTE_POINTER, excinfo_ptr_t.as_pointer(), BYTE_POINTER.as_pointer()]


class Translated(NamedTuple):
    function: Any
    result: Any  # numba's type
    raises: bool
    leaves_arrays: bool  # its caller must release what it has allocated


class Program:
    """An LLVM module, with each function that has been translated into it, by signature."""

    def __init__(self, context: Any, module: Any) -> None:
        self.context, self.module = context, module
        self._done: dict[Any, Translated | None] = {}

    def translate(self, function: FunctionType, kinds: tuple[Any, ...]) -> Translated:
        """Translate anew for as long as a loop's variable turns out to need a wider type."""
        if (key := (function, kinds)) not in self._done:
            widened: dict[Any, Any] = {}
            self._done[key] = None
            while self._done[key] is None:
                self._done[key] = _Function(self, function, kinds, widened).translate()
        if (translated := self._done[key]) is None:
            raise Untranslatable(f"{function.__name__} is recursive")
        return translated


@dataclass
class _Loop:
    breaks: list[Path] = field(default_factory=list)
    continues: list[Path] = field(default_factory=list)


class Caller(Expressions):
    """Emits calls of translated functions."""

    allocates = False

    def start_call(self, callee: Translated, arguments: Sequence[Value]) -> tuple[Any, Any]:
        """Return the status of the call, and the address of its result."""
        b = self.builder
        with b.goto_entry_block():
            b.position_at_start(b.block)
            result = b.alloca(ir.LiteralStructType(scalar_types(self.context, callee.result)))
        hidden = [b.bitcast(result, BYTE_POINTER), b.function.args[1], self.arena]
        scalars = [scalar for argument in arguments for scalar in argument.scalars()]
        self.allocates |= callee.leaves_arrays
        return b.call(callee.function, hidden + scalars), result

    def finish_call(self, callee: Translated, status: Any, result: Any) -> Value:
        b = self.builder
        if callee.raises:
            with b.if_then(b.icmp_signed("!=", status, _STATUS(0)), likely=False):
                b.ret(status)
        fields = iter(_fields(b, result))
        return self.assemble(callee.result, lambda _: b.load(next(fields)))


class _Function(Caller):
    """One attempt at one function. A statement's method returns whether control can pass it."""

    def __init__(
        self,
        program: Program,
        function: FunctionType,
        kinds: Sequence[Any],
        widened: dict[Any, Any],
    ) -> None:
        context, module = program.context, program.module
        scalars = [scalar for kind in kinds for scalar in scalar_types(context, kind)]
        name = module.get_unique_name(function.__name__ + ".body")
        body = ir.Function(module, ir.FunctionType(_STATUS, _HIDDEN + scalars), name)
        body.linkage = "internal"
        if getattr(function, "is_shared", False):
            body.attributes.add("noinline")
        super().__init__(context, ir.IRBuilder(body.append_basic_block()))
        self.function, self.arena, self._program = function, body.args[2], program
        self._widened, self._settled = widened, True
        self._loops: list[_Loop] = []
        self._returns: list[Path] = []
        code, raws = function.__code__, iter(body.args[len(_HIDDEN) :])
        if code.co_argcount != len(kinds):
            raise Untranslatable(f"{function.__name__} is called without all its arguments")
        values = (self.assemble(kind, lambda _: next(raws)) for kind in kinds)
        self.variables = dict(zip(code.co_varnames, values, strict=False))

    def translate(self) -> Translated | None:
        b, mark = self.builder, self.builder.load(self.arena)
        if self._block(_definition(self.function).body):
            self._returns.append(self._yielding(NONE))
        if not self._settled:
            del b.module.globals[b.function.name]
            return None
        result = self._yielded([Path(p.block, {None: p.variables[None]}) for p in self._returns])
        raises = any(isinstance(block.terminator, ir.Ret) for block in b.function.blocks)
        kind = ir.LiteralStructType([scalar.type for scalar in result.scalars()])
        fields = _fields(b, b.bitcast(b.function.args[0], kind.as_pointer()))
        for scalar, address in zip(result.scalars(), fields, strict=True):
            b.store(scalar, address)
        leaves_arrays = self.allocates and holds_array(result.kind)
        if self.allocates and not leaves_arrays:
            self.release(mark)
        b.ret(_STATUS(0))
        return Translated(b.function, result.kind, raises, leaves_arrays)

    def allocate(self, shape: Sequence[Value], dtype: Any, zeroed: bool = False) -> Value:
        self.allocates = True
        return super().allocate(shape, dtype, zeroed)

    def call_helper(self, function: FunctionType, arguments: Sequence[Value]) -> Value:
        callee = self._program.translate(function, tuple(one.kind for one in arguments))
        return self.finish_call(callee, *self.start_call(callee, arguments))

    def _block(self, statements: Sequence[ast.stmt]) -> bool:
        return all(map(self.visit, statements))

    def _assign(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name):
            self.variables[target.id] = value
        elif isinstance(target, ast.Tuple) and isinstance(value.kind, types.BaseTuple):
            for name, part in zip(target.elts, value.parts, strict=True):
                self._assign(name, part)
        elif isinstance(target, ast.Subscript):
            self.store(self.visit(target.value), self.indices(target.slice), value)
        else:
            raise Untranslatable(f"{self.function.__name__} assigns to {ast.unparse(target)!r}")

    def _Pass(self, node: ast.Pass) -> bool:
        return True

    def _Expr(self, node: ast.Expr) -> bool:
        self.visit(node.value)
        return True

    def _Assign(self, node: ast.Assign) -> bool:
        value = self.visit(node.value)
        for target in node.targets:
            self._assign(target, value)
        return True

    def _AnnAssign(self, node: ast.AnnAssign) -> bool:
        if node.value is not None:
            self._assign(node.target, self.visit(node.value))
        return True

    def _AugAssign(self, node: ast.AugAssign) -> bool:
        if isinstance(target := node.target, ast.Subscript):
            place = self.visit(target.value), self.indices(target.slice)
            self.store(*place, self.operate(node.op, self.load(*place), self.visit(node.value)))
        else:
            self._assign(target, self.operate(node.op, self.visit(target), self.visit(node.value)))
        return True

    def _Return(self, node: ast.Return) -> bool:
        self._returns.append(self._yielding(self.visit(node.value) if node.value else NONE))
        return False

    def _Break(self, node: ast.Break) -> bool:
        self._loops[-1].breaks.append(self.here())
        return False

    def _Continue(self, node: ast.Continue) -> bool:
        self._loops[-1].continues.append(self.here())
        return False

    def _If(self, node: ast.If) -> bool:
        ends = []
        for paths, branch in zip(self._branch(node.test), (node.body, node.orelse), strict=True):
            if self._enter(paths) and self._block(branch):
                ends.append(self.here())
        return self._enter(ends)

    def _While(self, node: ast.While) -> bool:
        return self._repeat(node, lambda: self._branch(node.test), lambda: None)

    def _For(self, node: ast.For) -> bool:
        """Count from the start to the stop, in a variable whose name is the node itself."""
        whole, call = None, node.iter
        if isinstance(call, ast.Call) and self.visit(call.func).constant is range:
            ends = self._all(call.args)
        else:
            ends = [self.length(whole := self.visit(call))]
            if getattr(whole.kind, "ndim", 1) > 1:  # numba takes such rows for not contiguous
                raise Untranslatable(f"{self.function.__name__} iterates over rows")
        if not all(isinstance(end.kind, types.Integer) for end in ends):
            raise Untranslatable(f"a range of {self.function.__name__} is not of integers")
        kind = self.context.typing_context.resolve_function_type(
            self.context.typing_context.resolve_value_type(range), [end.kind for end in ends], {}
        ).return_type.dtype
        start, stop, step = [*[self.known(0)][: len(ends) == 1], *ends, self.known(1)][:3]
        b, (last, stride) = self.builder, (self.cast(end, kind).raw for end in (stop, step))
        natural = step.natural and start.natural
        self.variables[node] = self.cast(start, kind)

        def test() -> tuple[list[Path], list[Path]]:
            count = self.variables[node].raw
            going = b.icmp_signed("<", count, last)
            if not step.natural:
                rises = b.icmp_signed(">", stride, stride.type(0))
                going = b.select(rises, going, b.icmp_signed(">", count, last))
            inside, beyond = self.fork(Value(types.boolean, [going]))
            self.resume(inside[0])
            index = Value(kind, [count], natural=natural)
            self._assign(node.target, index if whole is None else self.item(whole, [index]))
            return [self.here()], beyond

        def advance() -> None:
            count = b.add(self.variables[node].raw, stride, flags=["nsw"])
            self.variables[node] = Value(kind, [count])

        passes = self._repeat(node, test, advance)
        self.variables.pop(node, None)
        return passes

    def _repeat(
        self,
        node: ast.For | ast.While,
        test: Callable[[], tuple[list[Path], list[Path]]],
        advance: Callable[[], None],
    ) -> bool:
        """Emit a loop, with phi nodes at its head for each variable that it changes."""
        if node.orelse:
            raise Untranslatable(f"a loop of {self.function.__name__} has an else")
        b, entry, head = self.builder, self.here(), self.builder.append_basic_block()
        carried = {}
        for name in (name for name in (node, *_assigned(node)) if name in entry.variables):
            before = self.variables.pop(name)
            kind = common_kind([before.kind, self._widened.get((node, name), before.kind)])
            if kind is not None:
                b.position_at_end(head)
                carried[name] = self.assemble(kind, b.phi)
                self.feed(carried[name], entry, before)
        b.position_at_end(entry.block)
        b.branch(head)
        self.resume(Path(head, self.variables | carried))
        inside, beyond = test()
        self._loops.append(loop := _Loop(beyond))
        if self._enter(inside) and self._block(node.body):
            loop.continues.append(self.here())
        self._loops.pop()
        if self._enter(loop.continues):
            advance()
            end = self.here()
            for name, value in carried.items():
                after = end.variables.get(name, Value(None))
                if (kind := common_kind([value.kind, after.kind])) == value.kind:
                    self.feed(value, end, after)
                else:
                    self._widened[node, name], self._settled = kind, False
            b.position_at_end(end.block)
            b.branch(head).set_metadata("llvm.loop", _not_unrolled(b.module))
        return self._enter(loop.breaks)

    def _branch(self, test: ast.expr) -> tuple[list[Path], list[Path]]:
        """Return the paths on which a condition is true and false, without making its value."""
        if isinstance(test, ast.UnaryOp) and isinstance(test.op, ast.Not):
            return self._branch(test.operand)[::-1]
        if not isinstance(test, ast.BoolOp):
            return self.fork(self.visit(test))
        order = -1 if isinstance(test.op, ast.And) else 1
        decided, undecided = [], [self.here()]
        for operand in test.values:
            if self._enter(undecided):
                more, undecided = self._branch(operand)[::order]
                decided += more
        return (decided, undecided) if order > 0 else (undecided, decided)

    def _enter(self, paths: list[Path]) -> bool:
        if paths:
            self.join(paths)
        return bool(paths)


def _fields(builder: Any, address: Any) -> list[Any]:
    n = len(address.type.pointee.elements)
    return [builder.gep(address, [_STATUS(0), _STATUS(i)], inbounds=True) for i in range(n)]


def _not_unrolled(module: Any) -> Any:
    """Return a loop's metadata, which forbids unrolling it unless its length is a constant.

    LLVM would make up to 16 copies of most loops, which doubles its time and gains nothing.
    """
    hints = [module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.runtime.disable")])]
    node = ir.MDValue(module, hints, str(len(module.metadata)))
    node.operands = (node, *hints)  # a loop's identity is a node that names itself
    return node


@cache
def _assigned(loop: ast.AST) -> tuple[str, ...]:
    names = (node for node in ast.walk(loop) if isinstance(node, ast.Name))
    return tuple(dict.fromkeys(name.id for name in names if isinstance(name.ctx, ast.Store)))


def _definition(function: FunctionType) -> ast.FunctionDef:
    code = function.__code__
    try:
        return _definitions(code.co_filename)[code.co_name, code.co_firstlineno]
    except (OSError, KeyError) as error:
        raise Untranslatable(f"the source of {code.co_name} is not found") from error


@cache
def _definitions(file: str) -> dict[tuple[str, int], ast.FunctionDef]:
    """Return a module's functions by name and first line, which is that of any decorator."""
    nodes = ast.parse(source_text(FilePath(file))).body
    return {
        (node.name, min([node.lineno, *(line.lineno for line in node.decorator_list)])): node
        for node in nodes
        if isinstance(node, ast.FunctionDef)
    }
