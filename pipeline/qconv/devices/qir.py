"""A native circuit as QIR in the adaptive profile, instruction for instruction.

It is written directly, because Helios's compiler does not know the names that pytket-qir gives to
PhasedX and to reading a result.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyqir
from pytket.circuit import OpType

from qconv.counts import Counts, Outcome
from qconv.devices.native import NativeCircuit

_GATES = {OpType.Rz: "rz", OpType.PhasedX: "rxy", OpType.ZZPhase: "rzz"}
_LABEL = re.compile(r"(?:^|:)(data|flag)_(\d+)$")
_DECLARATIONS = """
declare void @__quantum__rt__initialize(ptr)
declare void @__quantum__qis__rz__body(double, ptr)
declare void @__quantum__qis__rxy__body(double, double, ptr)
declare void @__quantum__qis__rzz__body(double, ptr, ptr)
declare void @__quantum__qis__mz__body(ptr, ptr writeonly) #1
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
    """The program as LLVM bitcode. It records bit j of each register as `data_j` or `flag_j`."""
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
    return pyqir.Module.from_ir(pyqir.Context(), "\n".join(lines), "qconv").bitcode


def _instructions(native: NativeCircuit) -> Iterator[str]:
    qubit = {index: _pointer(place) for place, index in enumerate(native.qubits)}
    result = {slot: _pointer(place) for place, slot in enumerate(native.measured)}
    for index, step in enumerate(native.instructions):
        targets = [qubit[q] for q in step.qubits]
        if step.writes:
            yield f"call void @__quantum__qis__mz__body({targets[0]}, {result[step.writes]})"
            continue
        arguments = ", ".join([*(f"double {math.pi * a:.17e}" for a in step.params), *targets])
        call = f"call void @__quantum__qis__{_GATES[step.kind]}__body({arguments})"
        if step.condition:
            yield f"%bit{index} = call i1 @__quantum__rt__read_result({result[step.condition]})"
            yield f"br i1 %bit{index}, label %then{index}, label %after{index}"
            yield from (f"then{index}:", call, f"br label %after{index}", f"after{index}:")
        else:
            yield call


def _pointer(index: int) -> str:
    return f"ptr inttoptr (i64 {index} to ptr)"


def counts_of(shots: Iterable[Iterable[Sequence[Any]]], n: int, flag_bits: int) -> Counts:
    """The outcomes of shots that are lists of (tag, value), where a tag ends in one of the labels.

    A shot that lacks a bit was cut short, and is left out rather than read as zeros.
    """
    wanted = {("data", bit) for bit in range(n)} | {("flag", bit) for bit in range(flag_bits)}
    counts: Counter[Outcome] = Counter()
    for shot in shots:
        bits = {
            (label[1], int(label[2])): int(value)
            for tag, value in shot
            if (label := _LABEL.search(tag)) and value in (0, 1)
        }
        if bits.keys() == wanted:
            flag, data = (
                sum(value << bit for (register, bit), value in bits.items() if register == name)
                for name in Outcome._fields
            )
            counts[Outcome(flag, data)] += 1
    return dict(counts)
