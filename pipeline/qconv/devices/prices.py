"""What a compiled circuit should cost, under each vendor's way of billing."""

import bisect
import math
import sys
from collections.abc import Sequence

from qconv.devices.device import Device, Tariff
from qconv.devices.native import NativeCircuit


class GateUnits(Tariff):
    """A count of gates under Quantinuum's weights, for comparing circuits where nothing is paid."""

    unit = "gate units"
    flat_charge = 0.0
    gate_units = 1
    """How many make one `unit`."""

    def shot_cost(self, native: NativeCircuit, device: Device) -> float:
        pulses = sum(native.gate_counts.get(kind, 0) for kind in ("PhasedX", "SX", "X"))
        resets = len(native.qubits) + native.gate_counts.get("Reset", 0)
        return self._price(pulses, native.two_qubit_gates, resets, len(native.measured))

    def rough_shot_cost(self, gates: float, width: int, measurements: int, device: Device) -> float:
        return self._price(2 * gates, gates, width, measurements)

    def _price(self, pulses: float, two_qubit: float, resets: int, measurements: int) -> float:
        # Quantinuum's formula. Rz is free, and each qubit's first initialisation is a reset.
        return (pulses + 10 * two_qubit + 5 * (resets + measurements)) / self.gate_units


class Credits(GateUnits):
    """Quantinuum's hardware credits."""

    unit = "HQC"
    flat_charge = 5.0
    margin = 1.01
    """A judgement: the formula is Quantinuum's own, so only rounding is allowed for."""
    gate_units = 5000


class Seconds(Tariff):
    """IBM's time on the processor. The flat charge is about the time to load a sub-job."""

    unit = "QPU seconds"
    flat_charge = 2.0
    margin = 1.4
    """IBM's rule of thumb, 350 microseconds a shot, is about this much above a short circuit."""
    longest_job = 3 * 3600
    shots_per_sub_job = 100_000
    """IBM does not say where it splits a job. This is the `max_shots` of its configurations."""

    def limit(self, max_cost: float) -> float:
        return min(math.floor(max_cost), self.longest_job)

    def programs(self, shots: int, device: Device) -> int:
        return math.ceil(shots / self.shots_per_sub_job)

    def shot_cost(self, native: NativeCircuit, device: Device) -> float:
        timing = device.timing
        assert timing is not None
        ends = native.finish_times(lambda s: timing.of(s) + timing.feed_forward * bool(s.condition))
        return timing.between_shots + timing.reset + max(ends.values())

    def rough_shot_cost(self, gates: float, width: int, measurements: int, device: Device) -> float:
        timing = device.timing
        assert timing is not None
        length = gates * (timing.two_qubit + 2 * timing.one_qubit)
        return timing.between_shots + timing.reset + length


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
    each = sum(shot_cost(native, device) for native in circuits)
    return flat_cost(len(circuits), shots, device) + shots * each


def flat_cost(circuits: int, shots: int, device: Device) -> float:
    """The flat charges of a job that takes `shots` of each of its `circuits`."""
    tariff = device.family.tariff
    return circuits * tariff.flat_charge * tariff.programs(shots, device)


def most_shots(circuits: Sequence[NativeCircuit], device: Device, max_cost: float | None) -> int:
    """The most shots of each circuit that one job can take, with a safe margin under `max_cost`.

    The margin is given up if it leaves no shot. 0 means that the budget does not pay for one.
    """
    tariff = device.family.tariff
    choices = range(1, device.family.shots_in_a_job(len(circuits), device) + 1)
    limit = tariff.limit(sys.float_info.max if max_cost is None else max_cost)
    each = sum(shot_cost(native, device) for native in circuits)

    def within(cost: float) -> int:
        return bisect.bisect_right(
            choices, cost, key=lambda shots: flat_cost(len(circuits), shots, device) + shots * each
        )

    return within(limit / tariff.margin) or within(limit)
