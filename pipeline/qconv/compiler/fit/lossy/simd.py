"""Complex numbers that fill the processor's vector registers, as a type for compiled loops.

The compiler cannot vectorise a gate on a low qubit by itself, because the amplitudes that it mixes
lie in one register. A state is a float32 array of blocks: `LANES` real parts, then `LANES`
imaginary parts. The functions here can be called only from compiled code.
"""

import zlib
from collections.abc import Callable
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
"""Compiled code calls nothing outside this folder. numba checks its own version and the CPU."""

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile `function`, which allocates nothing, and keep the code on disk where possible."""
    options: dict[str, Any] = {"fastmath": set(_FAST), "error_model": "numpy", "nogil": True}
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


def _parts(builder: Any, value: Any) -> list[Any]:
    return [builder.extract_value(value, part) for part in (0, 1)]


def _joined(builder: Any, real: Any, imaginary: Any) -> Any:
    return builder.insert_value(builder.insert_value(_BLOCK(None), real, 0), imaginary, 1)


def _spread(builder: Any, value: Any) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, _INDEX(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_INDEX, LANES)(None))


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    start = builder.bitcast(data, _BLOCK.as_pointer())
    return [builder.gep(start, [values[1], _INDEX(part)]) for part in (0, 1)]


def _load(_: Any, states: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = _addresses(context, builder, signature, values)
        return _joined(builder, *(builder.load(place, align=4) for place in places))

    return _block(states, types.intp), emit


def _store(_: Any, states: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        places = _addresses(context, builder, signature, values)
        for part, place in zip(_parts(builder, values[2]), places, strict=True):
            builder.store(part, place, align=4)

    return types.void(states, types.intp, _block), emit


def _filled(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _joined(builder, *(_spread(builder, part) for part in _parts(builder, values[0])))

    return _block(types.complex64), emit


def _flip(builder: Any, part: Any, bits: Any) -> Any:
    if LANES in _PERMUTATIONS:
        sources = builder.xor(_NUMBERS, _spread(builder, bits))
        kind = ir.FunctionType(_REALS, [_REALS, _NUMBERS.type])
        name = _PERMUTATIONS[LANES]
        permute = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
        return builder.call(permute, [part, sources])
    for qubit in range(LANE_QUBITS):
        sources = _NUMBERS.type([lane ^ (1 << qubit) for lane in range(LANES)])
        wanted = builder.trunc(builder.lshr(bits, _INDEX(qubit)), ir.IntType(1))
        part = builder.select(wanted, builder.shuffle_vector(part, part, sources), part)
    return part


def _flipped(_: Any, value: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        mask = builder.trunc(values[1], _INDEX)
        return _joined(builder, *(_flip(builder, p, mask) for p in _parts(builder, values[0])))

    return _block(_block, types.intp), emit


def _kept(_: Any, value: Any, bits: Any, wanted: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        mask, match = (_spread(builder, builder.trunc(v, _INDEX)) for v in values[1:3])
        keep = builder.icmp_unsigned("==", builder.and_(_NUMBERS, mask), match)
        parts = _parts(builder, values[0])
        return _joined(builder, *(builder.select(keep, part, _REALS(None)) for part in parts))

    return _block(_block, types.intp, types.intp), emit


def _plus(_: Any, first: Any, second: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(_parts(builder, values[0]), _parts(builder, values[1]), strict=True)
        return _joined(builder, *(builder.fadd(a, b, flags=_FAST) for a, b in pairs))

    return _block(_block, _block), emit


def _accumulator(conjugate: bool) -> Any:
    def plus_product(_: Any, start: Any, first: Any, second: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            (real, imaginary), (a, b), (c, d) = (_parts(builder, value) for value in values)

            def add(total: Any, x: Any, y: Any, negative: bool) -> Any:
                step = builder.fsub if negative else builder.fadd
                return step(total, builder.fmul(x, y, flags=["contract"]), flags=["contract"])

            real = add(add(real, a, c, False), b, d, not conjugate)
            return _joined(builder, real, add(add(imaginary, b, c, False), a, d, conjugate))

        return _block(_block, _block, _block), emit

    return intrinsic(plus_product)


def _total(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = context.make_complex(builder, types.complex64)
        both, width = _parts(builder, values[0]), LANES
        while width > 1:
            width //= 2
            halves = [ir.VectorType(_INDEX, width)([*range(s, s + width)]) for s in (0, width)]
            both = [builder.fadd(*(builder.shuffle_vector(p, p, h) for h in halves)) for p in both]
        result.real, result.imag = (builder.extract_element(part, _INDEX(0)) for part in both)
        return result._getvalue()

    return types.complex64(_block), emit


load: Any = intrinsic(_load)
"""load(states, index): the block of that number, counted from the start of the whole array."""
store: Any = intrinsic(_store)
"""store(states, index, block)."""
filled: Any = intrinsic(_filled)
"""filled(number): a block with that number in every lane."""
flipped: Any = intrinsic(_flipped)
"""flipped(block, bits): lane j takes the number in lane j ^ bits."""
kept: Any = intrinsic(_kept)
"""kept(block, bits, wanted): zero but in the lanes j with j & bits == wanted."""
plus: Any = intrinsic(_plus)
"""plus(a, b): a + b."""
plus_product = _accumulator(conjugate=False)
"""plus_product(a, b, c): a + b c."""
plus_conjugate_product = _accumulator(conjugate=True)
"""plus_conjugate_product(a, b, c): a + b conj(c)."""
total: Any = intrinsic(_total)
"""total(block): the sum over the lanes."""
