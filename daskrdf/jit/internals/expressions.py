"""Translate Python's expressions to LLVM IR, with the types and the arithmetic of numba."""

import ast
import builtins
import operator
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype, types
from numba.extending import _Intrinsic

from .arrays import ArrayEmitter, lengths_of
from .values import Untranslatable, Value, common_kind, holds_array, size_value, tuple_value

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.USub: operator.neg,
    ast.Invert: operator.invert,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_KEEP_NATURAL = (ast.Add, ast.Mult, ast.FloorDiv, ast.Mod, ast.RShift)

Variables = dict[Any, Value]


class Path(NamedTuple):
    """One way by which control reaches a place: its open last block, and its variables."""

    block: Any
    variables: Variables


class Expressions(ArrayEmitter):
    """The translator of one function's expressions. A method ``_Name`` takes an `ast.Name`."""

    function: Any  # the Python function
    variables: Variables

    def call_helper(self, function: FunctionType, arguments: Sequence[Value]) -> Value:
        raise NotImplementedError

    def visit(self, node: ast.AST) -> Any:
        if (method := getattr(self, f"_{type(node).__name__}", None)) is None:
            raise Untranslatable(f"{self.function.__name__} has {ast.unparse(node)!r}")
        return method(node)

    def here(self) -> Path:
        return Path(self.builder.block, dict(self.variables))

    def resume(self, path: Path) -> None:
        self.builder.position_at_end(path.block)
        self.variables = dict(path.variables)

    def join(self, paths: Sequence[Path]) -> None:
        """Continue where the paths meet. A variable that one of them lacks is forgotten."""
        if len(paths) == 1:
            self.resume(paths[0])
            return
        b, block, joined = self.builder, self.builder.append_basic_block(), {}
        for name, first in paths[0].variables.items():
            values = [path.variables[name] for path in paths if name in path.variables]
            if len(values) < len(paths):
                continue
            if all(value is first for value in values):
                joined[name] = first
            elif (kind := common_kind([value.kind for value in values])) is not None:
                b.position_at_end(block)
                natural = all(value.natural for value in values)
                joined[name] = self.assemble(kind, b.phi)._replace(natural=natural)
                for path, value in zip(paths, values, strict=True):
                    self.feed(joined[name], path, value)
        for path in paths:
            b.position_at_end(path.block)
            b.branch(block)
        self.resume(Path(block, joined))

    def feed(self, joined: Value, path: Path, value: Value) -> None:
        """Say which ``value`` a variable of phi nodes has when control comes by the ``path``."""
        self.builder.position_at_end(path.block)
        scalars = self.cast(value, joined.kind).scalars()
        for phi, scalar in zip(joined.scalars(), scalars, strict=True):
            phi.add_incoming(scalar, path.block)

    def fork(self, test: Value) -> tuple[list[Path], list[Path]]:
        """Return the paths on which a value is true and false. A constant leaves one list empty."""
        if isinstance(test.constant, bool):
            return ([self.here()], []) if test.constant else ([], [self.here()])
        truth, yes, no = self.truth(test), *(self.builder.append_basic_block() for _ in range(2))
        self.builder.cbranch(truth, yes, no)
        return [Path(yes, dict(self.variables))], [Path(no, dict(self.variables))]

    def operate(self, op: ast.AST, *operands: Value) -> Value:
        if isinstance(op, ast.Is | ast.IsNot) and operands[1].kind == types.none:
            return self.known((operands[0].kind == types.none) == isinstance(op, ast.Is))
        if type(op) not in _OPERATORS or any(holds_array(one.kind) for one in operands):
            raise Untranslatable(f"{self.function.__name__} has {type(op).__name__} of an array")
        if isinstance(op, ast.Pow | ast.USub):  # numba takes these for constants as well
            if all(isinstance(one.constant, int | float) for one in operands):
                return self.known(_OPERATORS[type(op)](*(one.constant for one in operands)))
            if isinstance(op, ast.Pow) and repr(operands[1].constant) == "2":
                return self.operate(ast.Mult(), operands[0], operands[0])
        natural = isinstance(op, _KEEP_NATURAL) and all(one.natural for one in operands)
        return self.by_numba(_OPERATORS[type(op)], operands)._replace(natural=natural)

    def indices(self, node: ast.expr) -> list[Any]:
        return [*map(self.visit, node.elts if isinstance(node, ast.Tuple) else [node])]

    def item(self, whole: Value, indices: Sequence[Any]) -> Value:
        if isinstance(whole.kind, types.Array):
            return self.load(whole, indices)
        if not isinstance(whole.kind, types.BaseTuple) or isinstance(indices[0], slice):
            raise Untranslatable(f"{whole.kind} is indexed or sliced")
        (index,), b = indices, self.builder
        if index.constant is not None:
            return whole.parts[index.constant]
        if not isinstance(whole.kind, types.UniTuple | types.NamedUniTuple):
            raise Untranslatable("a tuple of different types has a variable index")
        place = self._wrapped(index, self.known(len(whole.parts)).raw)
        chosen = whole.parts[0].scalars()
        for i, part in enumerate(whole.parts[1:], start=1):
            is_it = b.icmp_signed("==", place, place.type(i))
            chosen = [b.select(is_it, *both) for both in zip(part.scalars(), chosen, strict=True)]
        return self.assemble(whole.kind.dtype, lambda _: chosen.pop(0))

    def length(self, whole: Value) -> Value:
        if isinstance(whole.kind, types.Array):
            return size_value(whole.shape[0])
        if isinstance(whole.kind, types.BaseTuple):
            return self.known(len(whole.parts))
        raise Untranslatable(f"{whole.kind} has no length")

    def _Constant(self, node: ast.Constant) -> Value:
        return self.known(node.value)

    def _Name(self, node: ast.Name) -> Value:
        if node.id in self.variables:
            return self.variables[node.id]
        code = self.function.__code__
        if node.id not in code.co_varnames + code.co_freevars:
            for names in (self.function.__globals__, vars(builtins)):
                if node.id in names:
                    return self.known(names[node.id])
        raise Untranslatable(f"{node.id} has no one type on all paths of {code.co_name}")

    def _Tuple(self, node: ast.Tuple) -> Value:
        return tuple_value(self._all(node.elts))

    def _Slice(self, node: ast.Slice) -> slice:
        if node.step is not None:
            raise Untranslatable("a slice has a step")
        return slice(*(end and self.visit(end) for end in (node.lower, node.upper)))

    def _Subscript(self, node: ast.Subscript) -> Value:
        return self.item(self.visit(node.value), self.indices(node.slice))

    def _Attribute(self, node: ast.Attribute) -> Value:
        owner, name = self.visit(node.value), node.attr
        if owner.kind is None:
            return self.known(getattr(owner.constant, name))
        if name in getattr(owner.kind, "fields", ()):
            return owner.parts[owner.kind.fields.index(name)]
        if isinstance(owner.kind, types.Array):
            if name == "shape":
                return tuple_value(lengths_of(owner))
            if name == "size":
                return size_value(self.size(owner))
            if name == "ravel":
                return Value(None, (), _Method(lambda: self.flat(owner)))
            if name == "view":
                return Value(None, (), _Method(lambda dtype: self.view(owner, _dtype(dtype))))
        raise Untranslatable(f"{self.function.__name__} has {ast.unparse(node)!r}")

    def _BinOp(self, node: ast.BinOp) -> Value:
        return self.operate(node.op, self.visit(node.left), self.visit(node.right))

    def _UnaryOp(self, node: ast.UnaryOp) -> Value:
        operand = self.visit(node.operand)
        if isinstance(node.op, ast.Not):
            return Value(types.boolean, [self.builder.not_(self.truth(operand))])
        return self.operate(node.op, operand)

    def _Compare(self, node: ast.Compare) -> Value:
        left = self.visit(node.left)

        def compare(op: ast.cmpop, comparator: ast.expr) -> Value:
            nonlocal left
            before, left = left, self.visit(comparator)
            return self.operate(op, before, left)

        return self._until(False, map(compare, node.ops, node.comparators), len(node.ops))

    def _BoolOp(self, node: ast.BoolOp) -> Value:
        operands = map(self.visit, node.values)
        return self._until(isinstance(node.op, ast.Or), operands, len(node.values))

    def _IfExp(self, node: ast.IfExp) -> Value:
        ends = []
        for paths, branch in zip(self.fork(self.visit(node.test)), (node.body, node.orelse)):  # noqa: B905
            for path in paths:
                self.resume(path)
                ends.append(self._yielding(self.visit(branch)))
        return self._yielded(ends)

    def _Call(self, node: ast.Call) -> Value:
        callee, arguments = self.visit(node.func).constant, self._all(node.args)
        if node.keywords or not callable(callee):
            raise Untranslatable(f"{self.function.__name__} has {ast.unparse(node)!r}")
        if isinstance(callee, _Method):
            return callee(*arguments)
        if isinstance(callee, _Intrinsic):
            return self.by_numba(callee, arguments)
        if isinstance(function := getattr(callee, "py_func", callee), FunctionType):
            return self.call_helper(function, arguments)
        if len(getattr(callee, "_fields", ())) == len(arguments):
            return tuple_value(arguments, callee)
        return self._builtin(callee, arguments)

    def _builtin(self, callee: Any, arguments: list[Value]) -> Value:
        first = arguments[0]
        if callee is len:
            return self.length(first)
        if callee in (np.empty, np.zeros):
            shape = first.parts if isinstance(first.kind, types.BaseTuple) else [first]
            dtype = _dtype(arguments[1]) if arguments[1:] else types.float64
            return self.allocate(shape, dtype, callee is np.zeros)
        if any(one.kind is None or isinstance(one.kind, types.IterableType) for one in arguments):
            raise Untranslatable(f"{self.function.__name__} calls {callee!r} on more than numbers")
        if callee in (min, max):
            return self._extreme(ast.Lt() if callee is min else ast.Gt(), arguments)
        if callee is int:
            return first if isinstance(first.kind, types.Integer) else self.cast(first, types.intp)
        if isinstance(callee, type) and issubclass(callee, np.number):
            return self.cast(first, from_dtype(np.dtype(callee)))
        return self.by_numba(callee, arguments)

    def _extreme(self, beats: ast.cmpop, values: list[Value]) -> Value:
        best, rule = values[0], all if isinstance(beats, ast.Lt) else any
        for value in values[1:]:
            kind = common_kind([best.kind, value.kind])
            best, value = self.cast(best, kind), self.cast(value, kind)
            better = self.operate(beats, value, best).raw
            best = Value(kind, [self.builder.select(better, value.raw, best.raw)])
        return best._replace(natural=rule(value.natural for value in values))

    def _all(self, nodes: Sequence[ast.expr]) -> list[Value]:
        """Evaluate the items of a tuple or the arguments of a call, and unpack starred tuples."""
        values = []
        for node in nodes:
            if not isinstance(node, ast.Starred):
                values.append(self.visit(node))
            elif isinstance((whole := self.visit(node.value)).kind, types.BaseTuple):
                values += whole.parts
            else:
                raise Untranslatable(f"{self.function.__name__} has {ast.unparse(node)!r}")
        return values

    def _until(self, wanted: bool, operands: Any, n: int) -> Value:
        """Evaluate ``n`` lazy operands until one has the ``wanted`` truth, as ``or`` does."""
        ends = []
        for _ in range(n - 1):
            operand = next(operands)
            true, false = self.fork(operand)
            done, further = (true, false) if wanted else (false, true)
            ends += [Path(path.block, path.variables | {None: operand}) for path in done]
            if not further:
                return self._yielded(ends)
            self.resume(further[0])
        return self._yielded([*ends, self._yielding(next(operands))])

    def _yielding(self, value: Value) -> Path:
        """End a path that gives an expression this value, which is kept under the name None."""
        return Path(self.builder.block, self.variables | {None: value})

    def _yielded(self, ends: list[Path]) -> Value:
        self.join(ends)
        if None not in self.variables:
            raise Untranslatable(f"an expression of {self.function.__name__} has no one type")
        return self.variables.pop(None)


class _Method(NamedTuple):
    """A method of an array, bound to it."""

    emit: Callable[..., Value]

    def __call__(self, *arguments: Value) -> Value:
        return self.emit(*arguments)


def _dtype(value: Value) -> Any:
    if not isinstance(value.constant, type):
        raise Untranslatable("a dtype is not given by its class")
    return from_dtype(np.dtype(value.constant))
