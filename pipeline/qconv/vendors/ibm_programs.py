"""Circuits and options in the form that IBM's sampler takes, and its results as counts."""

import math
from collections import Counter
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np
from pytket.circuit import OpType
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.library import CZGate, Measure, Reset, RZGate, RZZGate, SXGate, XGate
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.circuit import MidCircuitMeasure
from qiskit_ibm_runtime.executor.calculate_twirling_shots import calculate_twirling_shots
from qiskit_ibm_runtime.options_models.twirling import TwirlingOptions

from qconv.counts import Outcome, Registers
from qconv.devices.native import NativeCircuit
from qconv.errors import InputError, VerificationError
from qconv.vendors.vendor import Order, ProgramCounts

QUICK_MEASUREMENT_ERROR = 2
"""`measure_2` is used unless it errs this many times as often as `measure`. A judgement: in three
Heron snapshots the median ratio is 0.8 to 1, about one qubit in ten is past 2, and the worst 7."""

_GATES = {
    OpType.Rz: RZGate,
    OpType.SX: SXGate,
    OpType.X: XGate,
    OpType.CZ: CZGate,
    OpType.ZZPhase: RZZGate,
    OpType.Reset: Reset,
}
_NAMES = {OpType.ZZPhase: "rzz"}


def to_qiskit(native: NativeCircuit, target: Any) -> QuantumCircuit:
    """`native` as a Qiskit circuit, gate for gate and on the same physical qubits."""
    bits = {name: ClassicalRegister(len(read), name) for name, read in native.registers.items()}
    circuit = QuantumCircuit(QuantumRegister(target.num_qubits, "q"), *bits.values(), name="qconv")
    awaited = {step.condition for step in native.instructions}
    for step in native.listing:
        if step.kind == OpType.Barrier:
            circuit.barrier(*step.qubits)
        elif step.writes:
            is_quick = step.writes in awaited and _has_quick_measurement(target, step.qubits)
            measure = MidCircuitMeasure() if is_quick else Measure()
            circuit.append(measure, step.qubits, [bits[step.writes[0]][step.writes[1]]])
        else:
            gate = _GATES[step.kind](*(math.pi * angle for angle in step.params))
            bit = step.condition and bits[step.condition[0]][step.condition[1]]
            with circuit.if_test((bit, 1)) if step.condition else nullcontext():
                circuit.append(gate, step.qubits)
    return circuit


def _has_quick_measurement(target: Any, qubits: tuple[int, ...]) -> bool:
    """Whether the qubit has `measure_2`, IBM's shorter measurement, and it reads well enough."""
    if not target.instruction_supported("measure_2", qubits):
        return False
    quick, usual = (
        getattr(target[name].get(qubits), "error", None) for name in ("measure_2", "measure")
    )
    return not (quick and usual) or bool(quick <= QUICK_MEASUREMENT_ERROR * usual)


def check_instructions(order: Order, target: Any) -> None:
    """Raise unless the live `target` has each instruction. The sampler sends whatever it gets."""
    used = set()
    for setting in order.shots:
        for step in order.circuits[setting].instructions:
            used.add((_NAMES.get(step.kind, step.kind.name.lower()), step.qubits))
            if step.condition:
                used.add(("if_else", step.qubits))
    for name, qubits in sorted(used):
        if not target.instruction_supported(name, qubits):
            raise VerificationError(
                f"{order.device.name} does not offer {name} on qubits {list(qubits)} "
                "right now. Nothing was sent"
            )


def check_options(order: Order) -> None:
    """Refuse the combinations of options and circuits that IBM's client forbids."""
    circuits = order.circuits.values()
    chosen = {"dynamical_decoupling": order.dynamical_decoupling, "twirling": order.twirling}
    for key in filter(chosen.get, chosen):
        if any(native.is_dynamic for native in circuits):
            raise InputError(
                "IBM does not allow it in a dynamic circuit. Nothing was sent. Turn it off, or set "
                "dynamic: false",
                f"submit.{key}",
            )
    if order.twirling and any(OpType.ZZPhase.name in native.gate_counts for native in circuits):
        raise InputError(
            "IBM does not twirl rzz gates. Nothing was sent. Turn it off, or set "
            "fractional_gates: false",
            "submit.twirling",
        )


def twirled_shots(shots: int) -> int:
    """The shots that IBM runs and bills when it twirls: it fills up its last randomisation."""
    usual = TwirlingOptions()
    sizes = calculate_twirling_shots(shots, usual.num_randomizations, usual.shots_per_randomization)
    return int(math.prod(sizes))


def sampler_for(order: Order, backend: Any) -> Any:
    """A sampler in job mode, which every plan allows, with the order's options."""
    sampler = SamplerV2(mode=backend)
    options = sampler.options
    options.dynamical_decoupling.enable = order.dynamical_decoupling
    # Otherwise every unused qubit of the chip is pulsed too.
    options.dynamical_decoupling.skip_reset_qubits = True
    options.twirling.enable_gates = options.twirling.enable_measure = order.twirling
    return sampler


def counts_by_circuit(result: Any, circuits: Mapping[str, Registers]) -> ProgramCounts:
    """Split the sampler's result for one program into the counts of each of its circuits."""

    def integers(register: str) -> list[int]:
        bits = result.data[register].to_bool_array(order="little")
        return list((bits @ (1 << np.arange(bits.shape[-1]))).ravel().tolist())

    columns = {name: map(integers, reversed(own.sizes)) for name, own in circuits.items()}
    return {name: dict(Counter(map(Outcome, *both))) for name, both in columns.items()}
