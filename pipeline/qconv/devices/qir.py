"""A native circuit as QIR in the adaptive profile, instruction for instruction.

It is written directly, because Helios's compiler does not know the names that pytket-qir gives to
PhasedX and to reading a result.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import pyqir
from pytket.circuit import OpType

from qconv.counts import Counts, Outcome, registers
from qconv.devices.native import NativeCircuit

Shots = Iterable[Iterable[Sequence[Any]]]
"""Helios's output: for each shot, pairs of a tag, which ends in a label, and a value."""

_GATES = {OpType.Rz: "rz", OpType.PhasedX: "rxy", OpType.ZZPhase: "rzz", OpType.Reset: "reset"}
_LABEL = re.compile(r"(?:^|:)((?:data|flag)(?:_\d+)?)_(\d+)$")
_DECLARATIONS = """
declare void @__quantum__rt__initialize(ptr)
declare void @__quantum__qis__rz__body(double, ptr)
declare void @__quantum__qis__rxy__body(double, double, ptr)
declare void @__quantum__qis__rzz__body(double, ptr, ptr)
declare void @__quantum__qis__mz__body(ptr, ptr writeonly) #1
declare void @__quantum__qis__reset__body(ptr)
declare i1 @__quantum__rt__read_result(ptr readonly)
declare void @__quantum__rt__result_record_output(ptr, ptr)

attributes #1 = { "irreversible" }

!llvm.module.flags = !{!0, !1, !2, !3}
!0 = !{i32 1, !"qir_major_version", i32 2}
!1 = !{i32 7, !"qir_minor_version", i32 0}
!2 = !{i32 1, !"dynamic_qubit_management", i1 false}
!3 = !{i32 1, !"dynamic_result_management", i1 false}
"""


def bitcode(native: NativeCircuit) -> bytes:
    """The program as LLVM bitcode. It records bit j of each register under the label `NAME_j`."""
    labels = [f"{register}_{bit}" for register, bit in native.measured]
    lines = [f'@{name} = internal constant [{len(name) + 1} x i8] c"{name}\\00"' for name in labels]
    lines += ["define i64 @main() #0 {", "entry:", "call void @__quantum__rt__initialize(ptr null)"]
    lines += _instructions(native)
    lines += [
        f"call void @__quantum__rt__result_record_output({_pointer(index)}, ptr @{name})"
        for index, name in enumerate(labels)
    ]
    lines += [
        "ret i64 0",
        "}",
        'attributes #0 = { "entry_point" "qir_profiles"="adaptive_profile" '
        '"output_labeling_schema"="labeled" '
        f'"required_num_qubits"="{len(native.qubits)}" "required_num_results"="{len(labels)}" }}',
        _DECLARATIONS,
    ]
    widths = sorted({len(step.qubits) for step in native.listing if step.kind == OpType.Barrier})
    lines += [
        f"declare void @__quantum__qis__barrier{width}__body({', '.join(['ptr'] * width)})"
        for width in widths
    ]
    return pyqir.Module.from_ir(pyqir.Context(), "\n".join(lines), "qconv").bitcode


def _instructions(native: NativeCircuit) -> Iterator[str]:
    qubit = {index: _pointer(place) for place, index in enumerate(native.qubits)}
    result = {slot: _pointer(place) for place, slot in enumerate(native.measured)}
    for index, step in enumerate(native.listing):
        targets = [qubit[q] for q in step.qubits]
        if step.writes:
            yield f"call void @__quantum__qis__mz__body({targets[0]}, {result[step.writes]})"
            continue
        arguments = ", ".join([*(f"double {math.pi * a:.17e}" for a in step.params), *targets])
        name = f"barrier{len(targets)}" if step.kind == OpType.Barrier else _GATES[step.kind]
        call = f"call void @__quantum__qis__{name}__body({arguments})"
        if step.condition:
            yield f"%bit{index} = call i1 @__quantum__rt__read_result({result[step.condition]})"
            yield f"br i1 %bit{index}, label %then{index}, label %after{index}"
            yield from (f"then{index}:", call, f"br label %after{index}", f"after{index}:")
        else:
            yield call


def _pointer(index: int) -> str:
    return f"ptr inttoptr (i64 {index} to ptr)"


def counts_by_part(
    shots: Shots, n: int, flag_bits: int, parts: Mapping[str, int | None]
) -> dict[str, Counts]:
    """The outcomes of each part of a program. `parts` gives the place of each, by its name.

    A part that lacks a bit in some shot was cut short, and is left out rather than read as zeros.
    """
    counts = {name: Counter[Outcome]() for name in parts}
    slot_of = cache(lambda tag: (label := _LABEL.search(tag)) and (label[1], int(label[2])))
    for shot in shots:
        bits = {slot_of(tag): int(value) for tag, value in shot if value in (0, 1)}
        for name, place in parts.items():
            with suppress(KeyError):
                data, flag = (
                    sum([bits[register, bit] << bit for bit in range(size)])
                    for register, size in zip(registers(place), (n, flag_bits), strict=True)
                )
                counts[name][Outcome(flag, data)] += 1
    return {name: dict(found) for name, found in counts.items()}
