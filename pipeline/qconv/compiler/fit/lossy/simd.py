"""A SIMD vector of complex numbers, as a numba type with LLVM intrinsics.

LLVM cannot vectorise a gate on a low qubit by itself, because the amplitudes that the gate mixes
lie in one register. A state is a float32 array of blocks: `LANES` real parts, then `LANES`
imaginary parts. The functions here can be called only from compiled code. They use parts of numba
that are not public, so `pyproject.toml` caps its version.
"""

import zlib
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.core.registry import cpu_target
from numba.extending import intrinsic, models, register_model

_FEATURES = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
LANE_QUBITS = 4 if "+avx512f" in _FEATURES else 3 if "+avx2" in _FEATURES else 2
LANES = 1 << LANE_QUBITS

_INDEX = ir.IntType(32)
_REALS = ir.VectorType(ir.FloatType(), LANES)
_BLOCK = ir.ArrayType(_REALS, 2)
_NUMBERS = ir.VectorType(_INDEX, LANES)(list(range(LANES)))
_PERMUTATIONS = {16: "llvm.x86.avx512.permvar.sf.512", 8: "llvm.x86.avx2.permps"}
_FAST = ("contract", "reassoc", "nsz")
_SOURCES = zlib.crc32(b"".join(p.read_bytes() for p in sorted(Path(__file__).parent.glob("*.py"))))
"""A checksum of this folder, for numba's cache key. Compiled code calls nothing outside it, and
numba checks its own version and the CPU."""

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile `function`, which must not allocate, and cache its code on disk where possible."""
    # No fastmath: with it, freshly compiled code and cached code round differently.
    options: dict[str, Any] = {"error_model": "numpy", "nogil": True}
    options |= {"_nrt": False, "no_cfunc_wrapper": True}  # No reference counts, no C entry.
    # numba looks for changes only in a function's own file, and not in those that it calls.
    function.__qualname__ += f"_{_SOURCES:x}"
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return cast(Function, numba.njit(**options)(function))


class _BlockType(types.Type):
    pass


class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any):
        super().__init__(manager, kind, _BLOCK)  # type: ignore[no-untyped-call]


register_model(_BlockType)(_BlockModel)
_block = _BlockType(f"ComplexBlock{LANES}")


def _operation(result: Any, *arguments: Any) -> Callable[[Function], Any]:
    """Return a decorator that makes a numba intrinsic of a function that emits LLVM IR.

    Compiled code calls the intrinsic without the `builder` argument. An argument of type None is an
    array of blocks, and arrives as a pointer to its first block.
    """

    def decorate(function: Function) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            if arguments[0] is None:
                data = context.make_array(signature.args[0])(context, builder, values[0]).data
                values = builder.bitcast(data, _BLOCK.as_pointer()), *values[1:]
            return function(builder, *values)

        @wraps(function)
        def typed(_: Any, *given: Any) -> Any:
            return result(arguments[0] or given[0], *arguments[1:]), emit

        return intrinsic(typed)

    return decorate


def _parts(builder: Any, value: Any) -> list[Any]:
    return [builder.extract_value(value, part) for part in (0, 1)]


def _joined(builder: Any, parts: Any, kind: Any = _BLOCK) -> Any:
    real, imaginary = parts
    return builder.insert_value(builder.insert_value(kind(None), real, 0), imaginary, 1)


def _splat(builder: Any, value: Any) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, _INDEX(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_INDEX, LANES)(None))


@_operation(_block, None, types.intp)
def load(builder: Any, states: Any, index: Any) -> Any:
    """Load the block at `index`, counted from the start of the whole array."""
    places = [builder.gep(states, [index, _INDEX(part)]) for part in (0, 1)]
    return _joined(builder, [builder.load(place, align=4) for place in places])


@_operation(types.void, None, types.intp, _block)
def store(builder: Any, states: Any, index: Any, block: Any) -> None:
    """Store `block` at `index`, counted as in `load`."""
    for part, value in enumerate(_parts(builder, block)):
        builder.store(value, builder.gep(states, [index, _INDEX(part)]), align=4)


@_operation(_block, types.complex64)
def broadcast(builder: Any, number: Any) -> Any:
    """Return a block with `number` in every lane."""
    return _joined(builder, [_splat(builder, part) for part in _parts(builder, number)])


@_operation(_block, _block, types.intp)
def xor_lanes(builder: Any, block: Any, bits: Any) -> Any:
    """Permute a block so that lane j takes the number in lane j ^ bits."""
    bits, parts = builder.trunc(bits, _INDEX), _parts(builder, block)
    if name := _PERMUTATIONS.get(LANES):
        sources = builder.xor(_NUMBERS, _splat(builder, bits))
        kind = ir.FunctionType(_REALS, [_REALS, _NUMBERS.type])
        permute = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
        return _joined(builder, [builder.call(permute, [part, sources]) for part in parts])
    for qubit in range(LANE_QUBITS):
        sources = _NUMBERS.type([lane ^ (1 << qubit) for lane in range(LANES)])
        wanted = builder.trunc(builder.lshr(bits, _INDEX(qubit)), ir.IntType(1))
        parts = [builder.select(wanted, builder.shuffle_vector(p, p, sources), p) for p in parts]
    return _joined(builder, parts)


@_operation(_block, _block, types.intp, types.intp)
def masked(builder: Any, block: Any, bits: Any, wanted: Any) -> Any:
    """Set every lane j to zero, except those with j & bits == wanted."""
    mask, match = (_splat(builder, builder.trunc(value, _INDEX)) for value in (bits, wanted))
    keep = builder.icmp_unsigned("==", builder.and_(_NUMBERS, mask), match)
    return _joined(builder, [builder.select(keep, p, _REALS(None)) for p in _parts(builder, block)])


@_operation(_block, _block, _block)
def plus(builder: Any, a: Any, b: Any) -> Any:
    """a + b."""
    pairs = zip(_parts(builder, a), _parts(builder, b), strict=True)
    return _joined(builder, [builder.fadd(x, y, flags=_FAST) for x, y in pairs])


def _accumulated(builder: Any, blocks: Any, conjugate: bool) -> Any:
    def add(total: Any, x: Any, y: Any, negative: bool) -> Any:
        step = builder.fsub if negative else builder.fadd
        return step(total, builder.fmul(x, y, flags=["contract"]), flags=["contract"])

    (real, imaginary), (a, b), (c, d) = (_parts(builder, block) for block in blocks)
    real = add(add(real, a, c, False), b, d, not conjugate)
    return _joined(builder, [real, add(add(imaginary, b, c, False), a, d, conjugate)])


@_operation(_block, _block, _block, _block)
def plus_product(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a + b c."""
    return _accumulated(builder, (a, b, c), conjugate=False)


@_operation(_block, _block, _block, _block)
def plus_conjugate_product(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a + b conj(c)."""
    return _accumulated(builder, (a, b, c), conjugate=True)


@_operation(types.complex64, _block)
def lane_sum(builder: Any, block: Any) -> Any:
    """Return the sum over the lanes of a block."""
    both, width = _parts(builder, block), LANES
    while width := width // 2:
        halves = [ir.VectorType(_INDEX, width)([*range(s, s + width)]) for s in (0, width)]
        both = [builder.fadd(*(builder.shuffle_vector(p, p, h) for h in halves)) for p in both]
    sums = [builder.extract_element(part, _INDEX(0)) for part in both]
    return _joined(builder, sums, ir.LiteralStructType([ir.FloatType()] * 2))
