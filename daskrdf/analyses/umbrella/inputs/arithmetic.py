"""Evaluate the arithmetic that PLUMED accepts as a number, such as ``500*4.184`` or ``-pi/3``."""

import ast
import math
import operator
import re
from collections.abc import Callable
from contextlib import suppress

_NUMBER = r"(?<![\w.])(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_LONGEST = 1000  # characters of an expression
_CONSTANTS = {
    "e": math.e,
    "log2e": math.log2(math.e),
    "log10e": math.log10(math.e),
    "ln2": math.log(2),
    "ln10": math.log(10),
    "pi": math.pi,
    "pi_2": math.pi / 2,
    "pi_4": math.pi / 4,
    "sqrt2": math.sqrt(2),
    "sqrt1_2": math.sqrt(0.5),
}
_FUNCTIONS: dict[str, Callable[[float], float]] = {"abs": abs} | {
    function.__name__: function
    for function in (
        *(math.sqrt, math.exp, math.log, math.erf, math.erfc, math.floor, math.ceil),
        *(math.sin, math.cos, math.tan, math.asin, math.acos, math.atan),
        *(math.sinh, math.cosh, math.tanh),
    )
}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}


def value_of(text: str) -> float | None:
    """Return the value of an expression, or None if it is invalid or not finite."""
    if len(text) > _LONGEST:
        return None
    text = re.sub(r"(?<=[\d.])(?=pi)", "*", text.lower()).replace("^", "**")
    text = re.sub(_NUMBER, lambda number: repr(float(number[0])), text)
    with suppress(SyntaxError, KeyError, ValueError, ArithmeticError, RecursionError, MemoryError):
        value = float(_evaluate(ast.parse(text, mode="eval").body))
        return value if math.isfinite(value) else None
    return None


def _evaluate(node: ast.expr) -> float:
    match node:
        case ast.Constant(value=float(value)):
            return value
        case ast.Name(id=name):
            return _CONSTANTS[name]
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS[type(sign)](_evaluate(operand))
        case ast.BinOp(left=left, op=sign, right=right):
            return _OPERATORS[type(sign)](_evaluate(left), _evaluate(right))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            return _FUNCTIONS[name](_evaluate(argument))
    raise ValueError
