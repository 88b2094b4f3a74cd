"""Circuits and options in the form that IBM's sampler takes, and its results as counts."""

import math
from collections import Counter
from typing import Any

import numpy as np
from pytket.circuit import OpType
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.library import CZGate, RZGate, RZZGate, SXGate, XGate
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.executor.calculate_twirling_shots import calculate_twirling_shots
from qiskit_ibm_runtime.options_models.twirling import TwirlingOptions

from qconv.counts import Counts, Outcome
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.errors import InputError, VerificationError
from qconv.vendors.vendor import Order

_GATES = {
    OpType.Rz: RZGate,
    OpType.SX: SXGate,
    OpType.X: XGate,
    OpType.CZ: CZGate,
    OpType.ZZPhase: RZZGate,
}
_NAMES = {OpType.ZZPhase: "rzz"}


def to_qiskit(native: NativeCircuit, device: Device) -> QuantumCircuit:
    """`native` as a Qiskit circuit, gate for gate and on the same physical qubits."""
    registers = {
        name: ClassicalRegister(len(native.register(name)), name) for name in ("data", "flag")
    }
    circuit = QuantumCircuit(QuantumRegister(device.qubits, "q"), *registers.values(), name="qconv")
    for step in native.instructions:
        if step.writes:
            circuit.measure(step.qubits[0], registers[step.writes[0]][step.writes[1]])
            continue
        gate = _GATES[step.kind](*(math.pi * angle for angle in step.params))
        if step.condition:
            with circuit.if_test((registers[step.condition[0]][step.condition[1]], 1)):
                circuit.append(gate, step.qubits)
        else:
            circuit.append(gate, step.qubits)
    return circuit


def check_instructions(order: Order, target: Any) -> None:
    """Raise unless the live `target` has each instruction. The sampler sends whatever it gets."""
    for native in order.circuits.values():
        steps = {(_NAMES.get(s.kind, s.kind.name.lower()), s.qubits) for s in native.instructions}
        steps |= {("if_else", step.qubits) for step in native.instructions if step.condition}
        for name, qubits in sorted(steps):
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


def shots_taken(order: Order) -> int:
    """The shots of each circuit that IBM runs and bills: twirling fills up its last batch."""
    if not order.twirling:
        return order.shots
    usual = TwirlingOptions()
    batches = calculate_twirling_shots(
        order.shots, usual.num_randomizations, usual.shots_per_randomization
    )
    return int(math.prod(batches))


def sampler_for(order: Order, backend: Any) -> Any:
    """A sampler in job mode, which every plan allows, with the order's limit and options."""
    sampler = SamplerV2(mode=backend)
    options = sampler.options
    options.max_execution_time = order.account.time_limit if order.account else None
    options.dynamical_decoupling.enable = order.dynamical_decoupling
    # Otherwise every unused qubit of the chip is pulsed too.
    options.dynamical_decoupling.skip_reset_qubits = True
    options.twirling.enable_gates = options.twirling.enable_measure = order.twirling
    return sampler


def counts_of(registers: Any) -> Counts:
    """The counts in the data of one circuit's result."""

    def integers(name: str) -> list[int]:
        bits = registers[name].to_bool_array(order="little").reshape(-1, registers[name].num_bits)
        return list((bits @ (1 << np.arange(bits.shape[1]))).tolist())

    return dict(Counter(map(Outcome, integers("flag"), integers("data"))))
