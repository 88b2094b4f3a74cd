"""What a compiled circuit should cost, under each vendor's way of billing."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from pytket.circuit import OpType

from qconv.devices.device import Device, Timing
from qconv.devices.native import Instruction, NativeCircuit

UNITS = {"quantinuum": "HQC", "helios": "HQC", "ibm": "QPU seconds", "ideal": "gate units"}


class Tariff(ABC):
    """A way of billing: a flat charge for each program, and a price for each shot."""

    unit: str
    flat_charge: float

    @abstractmethod
    def shot_cost(self, native: NativeCircuit, device: Device) -> float:
        """The price of one shot of `native`."""

    @abstractmethod
    def rough_shot_cost(self, gates: float, width: int, measurements: int, device: Device) -> float:
        """The price of one shot of a circuit with about this many routed two-qubit gates."""


class GateUnits(Tariff):
    """A count of gates under Quantinuum's weights, for comparing circuits where nothing is paid."""

    unit = "gate units"
    flat_charge = 0.0
    gate_units = 1
    """How many make one `unit`."""

    def shot_cost(self, native: NativeCircuit, device: Device) -> float:
        pulses = sum(native.gate_counts.get(kind, 0) for kind in ("PhasedX", "SX", "X"))
        return self._price(pulses, native.two_qubit_gates, len(native.qubits), len(native.measured))

    def rough_shot_cost(self, gates: float, width: int, measurements: int, device: Device) -> float:
        return self._price(2 * gates, gates, width, measurements)

    def _price(self, pulses: float, two_qubit: float, qubits: int, measurements: int) -> float:
        # Rz is free, and each qubit's initialisation counts as a measurement.
        return (pulses + 10 * two_qubit + 5 * (qubits + measurements)) / self.gate_units


class Credits(GateUnits):
    """Quantinuum's hardware credits."""

    unit = "HQC"
    flat_charge = 5.0
    gate_units = 5000


class Seconds(Tariff):
    """IBM's time on the processor. The flat charge is about the time to load a circuit."""

    unit = "QPU seconds"
    flat_charge = 2.0

    def shot_cost(self, native: NativeCircuit, device: Device) -> float:
        timing = device.timing
        assert timing is not None
        return timing.between_shots + native.longest_path(lambda step: duration(step, timing))

    def rough_shot_cost(self, gates: float, width: int, measurements: int, device: Device) -> float:
        timing = device.timing
        assert timing is not None
        return timing.between_shots + gates * (timing.two_qubit + 2 * timing.one_qubit)


def duration(step: Instruction, timing: Timing) -> float:
    """The seconds that an instruction takes, without any wait for feed-forward."""
    if step.writes:
        return timing.measurement
    if step.kind == OpType.Rz:
        return 0.0
    return timing.two_qubit if len(step.qubits) == 2 else timing.one_qubit


def shot_cost(native: NativeCircuit, device: Device) -> float:
    """The price of one shot of `native`, in the unit of the device's tariff."""
    return device.family.tariff.shot_cost(native, device)


def shot_cost_before_compiling(
    gates: float, width: int, measurements: int, device: Device
) -> float:
    """The price of one shot of a circuit with about this many routed two-qubit gates."""
    return device.family.tariff.rough_shot_cost(gates, width, measurements, device)


def split_shots(shots: int, device: Device) -> list[int]:
    """`shots` in the fewest parts that the device takes, as equal as they can be."""
    parts = math.ceil(shots / device.max_shots)
    return [shots // parts + (index < shots % parts) for index in range(parts)]


def job_cost(circuits: Sequence[NativeCircuit], shots: int, device: Device) -> float:
    """The price of `shots` of each circuit, flat charges included."""
    flat = device.family.tariff.flat_charge * len(split_shots(shots, device))
    return sum(flat + shots * shot_cost(native, device) for native in circuits)
