"""A machine, its family and its tariff: all that the rest of qconv knows of hardware.

The three are defined together because each is stated in terms of the others.
"""

import bisect
import math
import statistics
import sys
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property, partial
from types import MappingProxyType
from typing import NamedTuple

import rustworkx
from pytket.circuit import OpType, Qubit
from pytket.passes import BasePass

from qconv.devices.calibration import Calibration as Calibration
from qconv.devices.calibration import Edge as Edge
from qconv.devices.calibration import Timing
from qconv.devices.native import NativeCircuit, Slot
from qconv.errors import InputError, VerificationError
from qconv.limits import MAX_SHOTS
from qconv.records.machine import ExecutionKind

DEAD = 0.25
"""A qubit or coupler with this error rate or more is never used. A judgement: IBM marks a broken
part with 1, and one that spoils every fourth shot is of no more use."""


@dataclass(frozen=True)
class Device:
    """One machine: its size and error rates, and the family that says how it is programmed."""

    name: str
    family: "Family"
    qubits: int
    calibration: Calibration
    feed_forward: bool
    """Whether a gate can depend on an earlier measurement."""
    max_shots: int
    """The most shots of one program."""
    timing: Timing | None = None
    fractional: "Device | None" = None
    """The same machine under `fractional_gates: true`, if it has that choice."""

    @property
    def gates(self) -> frozenset[OpType]:
        """The native gates."""
        return self.family.gates

    @property
    def noisy(self) -> bool:
        """Whether the device makes errors at all."""
        return self.family.noisy

    @property
    def tariff(self) -> "Tariff":
        return self.family.tariff

    @cached_property
    def coupling(self) -> tuple[Edge, ...] | None:
        """The couplers, dead ones too, or None where any pair can interact."""
        rates = self.calibration.two_qubit
        return tuple(sorted(rates)) if isinstance(rates, Mapping) else None

    @cached_property
    def working(self) -> tuple[Edge, ...]:
        """The couplers of the largest connected piece of the chip that has no dead part."""
        rates = self.calibration
        alive = [
            edge
            for edge in self.coupling or ()
            if rates.pair(*edge) < DEAD
            and all(max(rates.one_qubit[q], sum(rates.readout[q]) / 2) < DEAD for q in edge)
        ]
        graph = rustworkx.PyGraph()
        graph.extend_from_edge_list(alive)
        largest = max(rustworkx.connected_components(graph), key=len, default=set())
        return tuple(edge for edge in alive if edge[0] in largest)

    @cached_property
    def working_qubits(self) -> tuple[int, ...]:
        """The qubits that a circuit may use."""
        if self.coupling is None:
            return tuple(range(self.qubits))
        return tuple(sorted({qubit for edge in self.working for qubit in edge}))

    @cached_property
    def typical_two_qubit_error(self) -> float:
        """The median two-qubit error of the working couplers."""
        return statistics.median(self.calibration.pair(*edge) for edge in self.working or [(0, 1)])

    def qubit(self, index: int) -> Qubit:
        """The name that physical qubit `index` has in a compiled circuit."""
        return Qubit(self.family.register, index)

    def shot_cost(self, native: NativeCircuit) -> float:
        """The price of one shot of `native`, in the unit of the tariff."""
        return self.tariff.shot_cost(native, self)

    def program_charges(self, shots: int) -> float:
        """The flat charges for the programs that `shots` of one circuit are split into."""
        return self.tariff.flat_charge * self.tariff.programs(shots, self)

    def flat_cost(self, circuits: int, shots: int, vendor_jobs: int = 1) -> float:
        """All that is charged besides the shots, for `shots` of each of `circuits`."""
        return vendor_jobs * self.tariff.job_charge + circuits * self.program_charges(shots)

    def vendor_jobs(self, programs: Sequence["ProgramLoad"]) -> list[list[int]]:
        """Group programs into vendor jobs that keep the vendor's limits. Returns their indices.

        Each job is filled before the next is begun. A program that passes a limit by itself gets
        a job of its own, and `check_vendor_limits` refuses it.
        """
        family, tariff = self.family, self.tariff
        most_cost = tariff.limit(sys.float_info.max) / tariff.margin - tariff.job_charge
        groups = defaultdict(list)
        for index, program in enumerate(programs):
            groups[program.shots if family.equal_shots else None].append(index)
        jobs: list[list[int]] = []
        for group in groups.values():
            job, cost, broadcasts = list[int](), 0.0, 0
            for index in group:
                program = programs[index]
                if job and (
                    program.shots > family.shots_in_a_job(len(job) + 1, self)
                    or cost + program.cost > most_cost
                    or broadcasts + program.broadcasts > (family.max_broadcasts or math.inf)
                ):
                    jobs.append(job)
                    job, cost, broadcasts = [], 0.0, 0
                job.append(index)
                cost, broadcasts = cost + program.cost, broadcasts + program.broadcasts
            jobs.append(job)
        return jobs

    def job_charges(self, circuits: Sequence[NativeCircuit], shots: int | Sequence[int]) -> float:
        """The charges for the vendor jobs that these circuits need, at equal or own `shots`."""
        if not self.tariff.job_charge:
            return 0.0
        programs = [
            ProgramLoad(part, self.program_charges(part) + part * each, native.broadcasts)
            for native, own in _with_shots(circuits, shots)
            for each in [self.shot_cost(native)]
            for part in self.split_shots(own)
        ]
        return self.tariff.job_charge * len(self.vendor_jobs(programs))

    def job_cost(self, circuits: Sequence[NativeCircuit], shots: int | Sequence[int]) -> float:
        """The whole price of these circuits, at equal `shots` or each at its own."""
        return self.job_charges(circuits, shots) + sum(
            self.program_charges(own) + own * self.shot_cost(native)
            for native, own in _with_shots(circuits, shots)
        )

    def most_shots(self, circuits: Sequence[NativeCircuit], max_cost: float | None) -> int:
        """The most shots of each circuit that one job can take, with a margin under `max_cost`.

        The margin is given up if it leaves no shot. 0 means that the budget does not pay for one.
        """
        count, each = len(circuits), sum(map(self.shot_cost, circuits))
        fixed = self.job_charges(circuits, 1)
        choices = range(1, self.family.shots_in_a_job(count, self) + 1)
        limit = self.tariff.limit(sys.float_info.max if max_cost is None else max_cost)

        def price(shots: int) -> float:
            return fixed + count * self.program_charges(shots) + shots * each

        within = partial(bisect.bisect, choices, key=price)
        return within(limit / self.tariff.margin) or within(limit)

    def check_vendor_limits(self, shot_cost: float, broadcasts: int) -> None:
        """Refuse a program that the vendor would reject, however few its shots."""
        family, unit = self.family, self.tariff.unit
        if family.max_shot_cost and shot_cost > family.max_shot_cost:
            raise InputError(
                f"one shot of a circuit would cost {shot_cost:,.1f} {unit}. {self.name} refuses "
                f"a circuit of more than {family.max_shot_cost:g} {unit} a shot. Nothing was sent. "
                "Shrink the circuit with encoding: auto, a tolerance or tiles: auto",
                "device",
            )
        if family.max_broadcasts and broadcasts > family.max_broadcasts:
            raise InputError(
                f"one circuit feeds {broadcasts:,} measured bits forward, and {self.name} allows "
                f"{family.max_broadcasts:,} in a job. Nothing was sent. Set dynamic: false",
                "dynamic",
            )

    def split_shots(self, shots: int) -> list[int]:
        """Split `shots` as evenly as possible over the fewest programs that the device accepts."""
        parts = math.ceil(shots / self.max_shots)
        return [shots // parts + (index < shots % parts) for index in range(parts)]


def _with_shots(
    circuits: Sequence[NativeCircuit], shots: int | Sequence[int]
) -> Iterator[tuple[NativeCircuit, int]]:
    each = shots if isinstance(shots, Sequence) else [shots] * len(circuits)
    return zip(circuits, each, strict=True)


class ProgramLoad(NamedTuple):
    """What one program counts toward the limits of a vendor job."""

    shots: int
    cost: float
    """Its price, without the charge for the vendor job."""
    broadcasts: int = 0
    """As `NativeCircuit.broadcasts` counts them."""


class Tariff(ABC):
    """A way of billing: a charge for each vendor job, for each program and for each shot."""

    unit: str
    flat_charge: float
    """The charge for each program."""
    job_charge = 0.0
    """The charge for each vendor job, however many programs it holds."""
    margin = 1.0
    """The safety factor between a job's estimated price and the limit that the vendor enforces."""

    def limit(self, max_cost: float) -> float:
        """The limit that the vendor enforces when it is given this budget."""
        return max_cost

    def programs(self, shots: int, device: Device) -> int:
        """The number of programs that `shots` of one circuit need."""
        return math.ceil(shots / device.max_shots)

    @abstractmethod
    def shot_cost(self, native: NativeCircuit, device: Device) -> float:
        """The price of one shot of `native`."""

    @abstractmethod
    def rough_shot_cost(self, gates: float, width: int, measurements: int, device: Device) -> float:
        """The price of one shot of a circuit with about this many routed two-qubit gates."""


class Packing(Enum):
    """How several small circuits share one program, to lower their price."""

    NONE = "no gain"
    IN_TURN = "one after another"
    """The circuits use the same qubits, with resets between, and share one flat charge."""
    SIDE_BY_SIDE = "side by side"
    """The circuits run on different qubits at once, and share the billed time of each shot."""


class Family(ABC):
    """Machines that share their gates, price, program format, stock pass, noise and vendor.

    The rest of qconv asks the family and never tests which one it has. No default here is one
    vendor's, so a family that omits something fails instead of inheriting a wrong value.
    """

    name: str
    """Its key in `catalog.FAMILIES`, which results record."""
    gates: frozenset[OpType]
    """Rz; PhasedX, or SX and X; and ZZPhase or CZ."""
    tariff: Tariff
    vendor: str | None
    """The `Vendor` that runs its jobs, as `module:Class`, so that its SDK is loaded lazily."""
    register = "q"
    """The name of the qubits' register in a compiled circuit."""
    noisy = True
    submit_keys: frozenset[str] = frozenset()
    """The keys under `submit` that its vendor uses, besides `max_cost`."""
    packing = Packing.NONE
    max_programs: int | None = None
    """The most programs in one job, if the vendor states a limit."""
    equal_shots = False
    """Whether all the programs of a vendor job must have the same number of shots."""
    max_broadcasts: int | None = None
    """The most one-bit feed-forward broadcasts in one vendor job, if the vendor states a limit."""
    max_shot_cost: float | None = None
    """The highest price of one shot of one program that the vendor accepts, if it has a limit."""
    smallest_angles: Mapping[OpType, float] = MappingProxyType({})
    """For each gate, the angle in half-turns below which the hardware rounds it to zero."""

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
        """Whether this device name stands for hardware, a hosted emulator or a syntax checker."""
        return "hardware"

    def is_paid(self, name: str) -> bool:
        """Whether a job that is submitted to this name needs a budget and a confirmation."""
        return True

    def uses_pecos(self, name: str) -> bool:
        """Whether `run` emulates this device name on PECOS, Quantinuum's local emulator."""
        return False


def check_runs_on(native: NativeCircuit, device: Device) -> None:
    """Raise a VerificationError unless every gate, angle, qubit and coupler is the device's."""

    def refuse(reason: str) -> VerificationError:
        return VerificationError(f"the compiled circuit cannot run on {device.name}: {reason}")

    if native.is_permuted:
        raise refuse("it has an implicit permutation of its qubits")
    for qubit in native.qubits:
        if native.qubit_register != device.family.register or not 0 <= qubit < device.qubits:
            raise refuse(f"there is no qubit {native.qubit_register}[{qubit}]")
    allowed = device.gates | {OpType.Measure, OpType.Reset}
    couplers = set(device.coupling or ())
    usable, written = set(native.qubits), set[Slot]()
    for kind, qubits, params, writes, condition in native.instructions:
        if kind not in allowed:
            raise refuse(f"{kind.name} is not a native gate")
        if kind == OpType.Reset and qubits[0] in native.qubits:
            usable.update(qubits)
        if len(qubits) == 2:
            if kind == OpType.ZZPhase and not device.family.takes_angle(params[0]):
                raise refuse(f"a ZZ rotation cannot turn by {params[0]:g} half-turns")
            if couplers and (min(qubits), max(qubits)) not in couplers:
                raise refuse(f"qubits {qubits[0]} and {qubits[1]} are not coupled")
        if condition and not (device.feed_forward and condition in written):
            raise refuse("a gate waits for a measurement that the device cannot feed forward")
        # The simulators defer each measurement to the end, which is exact only under this rule.
        if not usable.issuperset(qubits) or writes in written:
            raise refuse("a qubit or bit is undeclared, or is used again after its measurement")
        if writes:
            usable.difference_update(qubits)
            written.add(writes)
