"""Common patterns of LLVM IR, written with llvmlite's builder alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

BYTE_POINTER = ir.IntType(8).as_pointer()


def variable(builder: Any, initial: Any) -> Any:
    """Return the address of a new variable on the stack.

    It is allocated in the entry block, so that LLVM can keep it in a register.
    """
    with builder.goto_entry_block():
        address = builder.alloca(initial.type)
    builder.store(initial, address)
    return address


def call(builder: Any, name: str, result_type: Any, *arguments: Any) -> Any:
    """Call an LLVM intrinsic or a C function, and declare it if the module has not yet."""
    function = builder.module.globals.get(name)
    if function is None:
        kind = ir.FunctionType(result_type, [argument.type for argument in arguments])
        function = ir.Function(builder.module, kind, name)
    return builder.call(function, arguments)


@contextmanager
def for_range(builder: Any, start: Any, stop: Any, stride: Any) -> Iterator[Any]:
    """Emit the body as a loop over range(start, stop, stride), and give it the index."""
    before = builder.block
    test, body, end = (builder.append_basic_block(f"for.{n}") for n in ("cond", "body", "end"))
    builder.branch(test)
    builder.position_at_end(test)
    index = builder.phi(start.type)
    index.add_incoming(start, before)
    builder.cbranch(builder.icmp_signed("<", index, stop), body, end)
    builder.position_at_end(body)
    yield index
    index.add_incoming(builder.add(index, stride), builder.block)
    builder.branch(test)
    builder.position_at_end(end)
