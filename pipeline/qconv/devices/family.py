"""What a kind of machine must say about itself for qconv to compile, price and submit for it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import Enum
from types import MappingProxyType

from pytket.circuit import OpType
from pytket.passes import BasePass

from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.devices.prices import Tariff
from qconv.limits import MAX_SHOTS
from qconv.result.machine import ExecutionKind


class Packing(Enum):
    """How several small circuits share one program, so that they share what it costs."""

    NONE = "no gain"
    IN_TURN = "one after another"
    """On the same qubits, which are reset in between. It shares a program's flat charge."""
    SIDE_BY_SIDE = "side by side"
    """On different qubits at once. It shares a shot that is billed by its time."""


class Family(ABC):
    """Machines that share their gates, price, program format, stock pass, noise and vendor.

    The rest of qconv asks the family and never tests which one it has. Nothing here defaults to
    one vendor's habits, so a family that leaves something out fails instead of borrowing it.
    """

    name: str
    """Its key in `catalog.FAMILIES`, which results record."""
    gates: frozenset[OpType]
    """Rz; PhasedX, or SX and X; and ZZPhase or CZ."""
    tariff: Tariff
    vendor: str | None
    """The `Vendor` that runs its jobs, as `module:Class`, so that no SDK loads before its time."""
    register = "q"
    """The name of the qubits' register in a compiled circuit."""
    noisy = True
    submit_keys: frozenset[str] = frozenset()
    """The keys under `submit` that its vendor uses, besides `max_cost`."""
    packing = Packing.NONE
    max_programs: int | None = None
    """The most programs in one job, if the vendor states a limit."""
    max_registers: int | None = None
    """The most classical registers in one program, if the vendor states a limit."""
    job_limit = f"{MAX_SHOTS:,} shots of each circuit"
    """What bounds `shots_in_a_job`, in words."""
    smallest_angles: Mapping[OpType, float] = MappingProxyType({})
    """For each gate, the angle in half-turns under which the hardware does not turn at all."""

    @abstractmethod
    def device(self, name: str) -> Device:
        """The machine of this name, with its size and error rates, read offline."""

    @abstractmethod
    def programs(self, native: NativeCircuit) -> dict[str, str | bytes]:
        """A circuit in the formats that these machines take, by file suffix. One is `qasm`."""

    @abstractmethod
    def stock_pass(self, device: Device, level: int) -> BasePass:
        """The pytket pass behind `optimization: 0..3`, on the working qubits numbered from 0."""

    def takes_angle(self, angle: float) -> bool:
        """Whether a native ZZPhase can turn by this many half-turns."""
        return True

    def shots_in_a_job(self, circuits: int, device: Device) -> int:
        """The most shots of each circuit that the vendor takes in one job."""
        return MAX_SHOTS

    def kind(self, name: str) -> ExecutionKind:
        """What takes the shots of a job that is submitted to this name."""
        return "hardware"

    def is_paid(self, name: str) -> bool:
        """Whether a job that is submitted to this name needs a budget and a confirmation."""
        return True

    def uses_pecos(self, name: str) -> bool:
        """Whether `run` takes this name to Quantinuum's local emulator."""
        return False


def qasm(native: NativeCircuit, header: str) -> str:
    """A circuit as OpenQASM 2, in the gate library `header`: qelib1, or Quantinuum's hqslib1."""
    names = {OpType.PhasedX: "U1q", OpType.ZZPhase: "RZZ" if header == "hqslib1" else "rzz"}
    register = native.qubit_register
    lines = ["OPENQASM 2.0;", f'include "{header}.inc";', ""]
    lines.append(f"qreg {register}[{native.qubits[-1] + 1}];")
    lines += [f"creg {name}[{len(qubits)}];" for name, qubits in native.registers.items()]
    for kind, qubits, params, writes, condition in native.listing:
        line = names.get(kind) or kind.name.lower()
        if kind == OpType.ZZPhase:
            params = (math.remainder(params[0], 2),)  # Quantinuum takes -pi to pi.
        if params:
            line += f"({','.join([f'{angle}*pi' for angle in params])})"
        line += " " + ",".join([f"{register}[{qubit}]" for qubit in qubits])
        if writes:
            line += f" -> {writes[0]}[{writes[1]}]"
        lines.append(f"if({condition[0]}[{condition[1]}]==1) {line};" if condition else f"{line};")
    return "\n".join(lines) + "\n"
