"""Quantinuum's H2 and Helios machines, and the `ideal` device that has their gates.

H2's error rates are those that pytket-quantinuum publishes. They are repeated here because that
package takes seconds to import. A test compares them.
"""

import math
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

from pytket.circuit import OpType
from pytket.passes import BasePass

from qconv.catalog import QUANTINUUM_DEVICES
from qconv.devices.calibration import Calibration
from qconv.devices.device import Device, Family, Packing, Tariff
from qconv.devices.native import NativeCircuit, qasm
from qconv.limits import MAX_N, MAX_SHOTS
from qconv.records.machine import ExecutionKind

SHOTS_PER_PROGRAM = 10_000
PROGRAMS_PER_JOB = 300
"""The limit on shots is from pytket-quantinuum's machine list, and that on programs from Nexus's
documentation."""
ANGLE_DEPENDENCE = (1.518, 0.241)
"""Quantinuum's fit of a ZZ gate's error against its angle, as slope and offset."""


LAYER_SECONDS = 0.02
"""The assumed time for a layer of two-qubit gates on a few qubits, with its transport and cooling.
No figure for it was found. A layer on all 98 qubits of Helios takes 55 ms (arXiv:2511.05465)."""


class PublishedRates(NamedTuple):
    """A machine's published error rates, which are the same for all its qubits."""

    date: str
    one_qubit: float
    two_qubit: float
    spam: tuple[float, float]
    """The probabilities of a wrong bit from a prepared 0 and 1, by preparation or by readout."""
    memory: float
    preparation: float
    """The part of `spam` that comes from preparation."""
    detuning_hz: float
    """The frequency of the fixed Z turn."""


PUBLISHED = {
    "H2-1": PublishedRates("2025-04-30", 1.89e-5, 1.05e-3, (6.0e-4, 1.39e-3), 2.03e-4, 4e-5, 0.043),
    "H2-2": PublishedRates("2025-08-28", 2.8e-5, 8.3e-4, (6.7e-4, 1.2e-3), 1.2e-4, 4e-5, 0.043),
}
"""Preparation and detuning are the settings of the H2-1E emulator of 2025-07-16, from a third
party's copy. They are assumed for H2-2."""
HELIOS = PublishedRates("2026-06-09", 2.5e-5, 7.9e-4, (4.81e-4, 4.81e-4), 6e-4, 4.8e-4, 0.058)
"""Gates and preparation are from arXiv:2511.05465, and memory from the data sheet of that date.
Detuning and the readout error of 1e-6 are the settings of the Helios-1E emulator of 2025-11-18."""


class GateUnits(Tariff):
    """A count of gates under Quantinuum's weights, for comparing circuits where nothing is paid."""

    unit = "gate units"
    flat_charge = 0.0
    gate_units = 1
    """The number of weighted gates that make one `unit`."""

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


class TrappedIons(Family):
    """The base of Quantinuum's families: gates on any pair, OpenQASM and pytket's passes."""

    gates = frozenset({OpType.Rz, OpType.PhasedX, OpType.ZZPhase})

    def programs(self, native: NativeCircuit) -> dict[str, str | bytes]:
        return {"qasm": qasm(native, "hqslib1")}

    def stock_pass(self, device: Device, level: int) -> BasePass:
        from pytket.extensions.quantinuum.backends import data, quantinuum

        options = quantinuum.QuantinuumBackendCompilationConfig(preserve_qubit_names=True)
        machine = replace(data.H2, n_qubits=device.qubits)
        backend = quantinuum.QuantinuumBackend("H2-1", data=machine, compilation_config=options)
        return backend.default_compilation_pass(level)


class IdealFamily(TrappedIons):
    """The `ideal` device: Quantinuum's gates on any pair, with no errors, price or vendor."""

    name = "ideal"
    tariff = GateUnits()
    vendor = None
    noisy = False
    qubits = 8 * MAX_N
    """More qubits than any encoding and adder need, so that this device never limits a job."""

    def device(self, name: str) -> Device:
        flawless = Calibration(None, (0.0,) * self.qubits, ((0.0, 0.0),) * self.qubits, 0.0)
        return Device(name, self, self.qubits, flawless, True, MAX_SHOTS)


class H2(TrappedIons):
    """The H2 machines, with their emulators (E, LE) and syntax checkers (SC)."""

    name = "quantinuum"
    tariff = Credits()
    vendor = "qconv.vendors.nexus:Nexus"
    submit_keys = frozenset({"project", "user_group"})
    packing = Packing.IN_TURN
    max_programs = PROGRAMS_PER_JOB
    smallest_angles = MappingProxyType(
        {OpType.ZZPhase: 1e-4 / math.pi, OpType.PhasedX: 3e-4 / math.pi}
    )
    max_shot_cost: float | None = 50.0
    """From a third party's copy of Quantinuum's documentation for H2."""
    qubits = 56

    def rates(self, name: str) -> PublishedRates:
        """The published rates for a device name. A name that only an account lists gets H2-2's."""
        return PUBLISHED[QUANTINUUM_DEVICES.get(name, "H2-2")]

    def device(self, name: str) -> Device:
        rates = self.rates(name)
        up, down = (round(error - rates.preparation, 12) for error in rates.spam)
        calibration = Calibration(
            rates.date,
            (rates.one_qubit,) * self.qubits,
            ((up, down),) * self.qubits,
            rates.two_qubit,
            rates.memory,
            ANGLE_DEPENDENCE,
            preparation=rates.preparation,
            detuning=(math.tau * rates.detuning_hz * LAYER_SECONDS,) * self.qubits,
        )
        return Device(name, self, self.qubits, calibration, True, SHOTS_PER_PROGRAM)

    def shots_in_a_job(self, circuits: int, device: Device) -> int:
        return PROGRAMS_PER_JOB // circuits * device.max_shots

    def kind(self, name: str) -> ExecutionKind:
        if name.endswith("SC"):
            return "syntax check"
        return "hosted emulation" if name.endswith(("E", "Emulator", "E-lite")) else "hardware"

    def is_paid(self, name: str) -> bool:
        return not name.endswith(("H2-Emulator", "LE", "SC"))

    def uses_pecos(self, name: str) -> bool:
        return name.endswith("LE")


class Helios(H2):
    """Helios, its emulator (E) and syntax checker (SC): H2's gates and price, programmed in QIR."""

    name = "helios"
    vendor = "qconv.vendors.helios:NexusHelios"
    max_shot_cost = None
    qubits = 98

    def rates(self, name: str) -> PublishedRates:
        return HELIOS

    def programs(self, native: NativeCircuit) -> dict[str, str | bytes]:
        from qconv.devices.qir import bitcode

        return {**super().programs(native), "bc": bitcode(native)}
