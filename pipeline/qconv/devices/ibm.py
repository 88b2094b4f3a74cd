"""IBM's machines, from a configuration and a calibration in IBM's own JSON form."""

import hashlib
import json
import math
import statistics
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from pytket.circuit import Node, OpType
from pytket.passes import BasePass

from qconv.devices.calibration import Calibration, Edge, Timing
from qconv.devices.device import Device, Family, Packing, Tariff
from qconv.devices.native import NativeCircuit, qasm
from qconv.errors import InputError

MAX_EXECUTIONS = 10_000_000
"""The most circuits times shots in one job. A configuration's `max_shots` is obsolete."""
FEED_FORWARD_SECONDS = 600e-9
"""The latency that IBM announces for its dynamic circuits. No calibration holds it."""
DETUNING_RMS = 6e4
"""The spread of the qubits' fixed Z turns in radians a second, static ZZ included."""
X_OVER_ROTATION = (0.015, 0.020)
"""The range of an X gate's excess angle in radians. This and `DETUNING_RMS` come from a third
party's runs on ibm_kingston in October 2026 (github.com/digonto10602/su2qc-skqd), and are assumed
for the other chips."""
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}


class QpuSeconds(Tariff):
    """IBM's billing by time on the processor."""

    unit = "QPU seconds"
    flat_charge = 0.0
    job_charge = 2.0
    """IBM's stated overhead. Published bills show it once in a job, not once in each circuit."""
    margin = 1.4
    """IBM's rule of thumb, 350 microseconds a shot, is about this much above a short circuit."""
    longest_job = 3 * 3600

    def limit(self, max_cost: float) -> float:
        return min(math.floor(max_cost), self.longest_job)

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


class Ibm(Family):
    """IBM's CZ-based chips, Heron and Nighthawk."""

    name = "ibm"
    gates = frozenset({OpType.Rz, OpType.SX, OpType.X, OpType.CZ})
    register = "node"
    tariff = QpuSeconds()
    vendor = "qconv.vendors.ibm:IbmQuantum"
    submit_keys = frozenset({"dynamical_decoupling", "twirling", "instance"})
    packing = Packing.SIDE_BY_SIDE
    equal_shots = True
    max_broadcasts = 2400
    """From IBM's guide "Execute dynamic circuits", for broadcasts of one bit."""

    def device(self, name: str) -> Device:
        return _snapshot(name)

    def shots_in_a_job(self, circuits: int, device: Device) -> int:
        return MAX_EXECUTIONS // circuits

    def programs(self, native: NativeCircuit) -> dict[str, str | bytes]:
        # Standard OpenQASM 2 has no conditions on single bits.
        return {"qasm": qasm(native, "hqslib1" if native.is_dynamic else "qelib1")}

    def stock_pass(self, device: Device, level: int) -> BasePass:
        from pytket.architecture import Architecture
        from pytket.backends.backendinfo import BackendInfo
        from pytket.extensions.qiskit.backends.ibm import IBMQBackend

        # The pass is blind to error rates, so it is shown the working part of the chip only.
        node = {qubit: Node(index) for index, qubit in enumerate(device.working_qubits)}
        edges = [(node[a], node[b]) for edge in device.working for a, b in (edge, edge[::-1])]
        info = BackendInfo("qconv", device.name, "", Architecture(edges), set(Ibm.gates))
        return IBMQBackend.pass_from_info(info, level)


class FractionalIbm(Ibm):
    """IBM's chips under `fractional_gates: true`, with rzz in place of CZ."""

    gates = frozenset({OpType.Rz, OpType.SX, OpType.X, OpType.ZZPhase})

    def takes_angle(self, angle: float) -> bool:
        """IBM calibrates rzz from 0 to pi/2, and refuses any other angle."""
        return 0 < angle <= 0.5


def snapshot_files(name: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """A chip's configuration and properties, as qiskit-ibm-runtime ships them.

    The files are read directly, because importing that package takes seconds.
    """
    city = name.removeprefix("ibm_")
    package = distribution("qiskit-ibm-runtime")
    folder = package.locate_file(f"qiskit_ibm_runtime/fake_provider/backends/{city}")
    configuration, properties = (
        json.loads(Path(str(folder), f"{kind}_{city}.json").read_bytes())
        for kind in ("conf", "props")
    )
    return configuration, properties


@cache
def _snapshot(name: str) -> Device:
    return device(name, *snapshot_files(name))


def device(name: str, configuration: Mapping[str, Any], properties: Mapping[str, Any]) -> Device:
    """Build a device from a backend's configuration and properties.

    A part that the calibration leaves out, or marks as not operational, counts as dead.
    """
    if not {"cz", "rz", "sx", "x"} <= set(configuration["basis_gates"]):
        raise InputError(
            f"{name} does not have the gates cz, rz, sx and x. Choose a Heron or Nighthawk machine",
            "device",
        )
    errors: dict[tuple[str, tuple[int, ...]], float] = {}
    lengths = defaultdict(list)
    for gate in properties["gates"]:
        values = _by_name(gate["parameters"])
        key = gate["gate"], tuple(sorted(gate["qubits"]))
        error = values.get("gate_error", 1.0) if values.get("operational", 1) else 1.0
        errors[key] = max(error, errors.get(key, 0.0))
        lengths[gate["gate"]].append(values.get("gate_length", 0.0))
    qubits = [_by_name(entries) for entries in properties["qubits"]]
    edges = sorted({(min(pair), max(pair)) for pair in configuration["coupling_map"]})
    t1, t2 = _lifetimes(qubits, "T1"), _lifetimes(qubits, "T2")
    static_zz, (low, high) = _static_zz(properties, edges), X_OVER_ROTATION
    calibration = Calibration(
        date=str(properties["last_update_date"])[:10],
        one_qubit=tuple(errors.get(("sx", (index,)), 1.0) for index in range(len(qubits))),
        readout=tuple(_readout(qubit) for qubit in qubits),
        two_qubit={edge: errors.get(("cz", edge), 1.0) for edge in edges},
        t1=t1,
        t2=tuple(min(dephasing, 2 * decay) for decay, dephasing in zip(t1, t2, strict=True)),
        detuning=_detunings(name, len(qubits), static_zz),
        over_rotation=tuple(low + (high - low) * u for u in _fixed_draws(f"{name} x", len(qubits))),
        static_zz=static_zz,
    )
    measurement = statistics.median(qubit.get("readout_length", 0.0) for qubit in qubits)
    timing = Timing(
        one_qubit=statistics.median(lengths["sx"]),
        two_qubit=statistics.median(lengths["cz"]),
        measurement=measurement,
        between_shots=configuration.get("default_rep_delay", 250.0) * _SECONDS["us"],
        reset=statistics.median(lengths["reset"] or [measurement]),
        feed_forward=FEED_FORWARD_SECONDS,
    )
    feed_forward = "if_else" in configuration.get("supported_instructions", ())
    plain = Device(name, Ibm(), len(qubits), calibration, feed_forward, MAX_EXECUTIONS, timing)
    if not lengths["rzz"]:
        return plain
    rates = {edge: errors.get(("rzz", edge), 1.0) for edge in edges}
    fractional = replace(
        plain,
        family=FractionalIbm(),
        calibration=replace(calibration, two_qubit=rates),
        timing=replace(timing, two_qubit=statistics.median(lengths["rzz"])),
    )
    return replace(plain, fractional=fractional) if fractional.working else plain


def _static_zz(properties: Mapping[str, Any], edges: list[Edge]) -> dict[Edge, float]:
    """The ZZ rate in radians a second of each coupler for which the calibration gives one."""
    gigahertz = {entry["name"]: entry["value"] for entry in properties.get("general") or ()}
    return {(a, b): math.tau * 1e9 * zz for a, b in edges if (zz := gigahertz.get(f"zz_{a}{b}"))}


def _detunings(name: str, qubits: int, static_zz: Mapping[Edge, float]) -> tuple[float, ...]:
    """A normally distributed detuning for each qubit, less what static ZZ already accounts for."""
    variances = [DETUNING_RMS**2] * qubits
    for edge, rate in static_zz.items():
        for qubit in edge:
            variances[qubit] -= rate**2 / 2  # The neighbour is 1 half of the time.
    draws = map(statistics.NormalDist().inv_cdf, _fixed_draws(f"{name} z", qubits))
    return tuple(draw * math.sqrt(max(v, 0.0)) for draw, v in zip(draws, variances, strict=True))


def _fixed_draws(label: str, qubits: int) -> list[float]:
    """A uniform number between 0 and 1 for each qubit, which depends only on `label` and qubit.

    They stand in for sizes that IBM does not publish.
    """
    digests = (hashlib.sha256(f"{label} {qubit}".encode()).digest() for qubit in range(qubits))
    return [(int.from_bytes(digest[:4]) + 0.5) / 2**32 for digest in digests]


def _lifetimes(qubits: list[dict[str, float]], key: str) -> tuple[float, ...]:
    """Each qubit's T1 or T2. One that was not measured gets the chip's median."""
    typical = statistics.median([qubit[key] for qubit in qubits if qubit.get(key)] or [math.inf])
    return tuple(qubit.get(key) or typical for qubit in qubits)


def _by_name(entries: list[dict[str, Any]]) -> dict[str, float]:
    return {e["name"]: e["value"] * _SECONDS.get(e.get("unit", ""), 1.0) for e in entries}


def _readout(qubit: Mapping[str, float]) -> tuple[float, float]:
    if not qubit.get("operational", 1):
        return 1.0, 1.0
    mean = qubit.get("readout_error", 1.0)
    return qubit.get("prob_meas1_prep0", mean), qubit.get("prob_meas0_prep1", mean)
