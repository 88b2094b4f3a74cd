"""IBM's machines, from a configuration and a calibration in IBM's own JSON form."""

import json
import statistics
from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from qconv.devices.device import Calibration, Device, Timing
from qconv.errors import InputError

MAX_EXECUTIONS = 10_000_000
"""Circuits times shots in one job. The `max_shots` of a configuration no longer applies."""
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}


def snapshot_files(name: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The files that qiskit-ibm-runtime ships, read directly: importing it takes seconds."""
    city = name.removeprefix("ibm_")
    package = distribution("qiskit-ibm-runtime")
    folder = package.locate_file(f"qiskit_ibm_runtime/fake_provider/backends/{city}")
    configuration, properties = (
        json.loads(Path(str(folder), f"{kind}_{city}.json").read_bytes())
        for kind in ("conf", "props")
    )
    return configuration, properties


@cache
def snapshot(name: str) -> Device:
    return device(name, *snapshot_files(name))


def device(name: str, configuration: Mapping[str, Any], properties: Mapping[str, Any]) -> Device:
    """A part that the calibration leaves out, or marks as not operational, counts as dead."""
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
    calibration = Calibration(
        date=str(properties["last_update_date"])[:10],
        one_qubit=tuple(errors.get(("sx", (index,)), 1.0) for index in range(len(qubits))),
        readout=tuple(_readout(qubit) for qubit in qubits),
        two_qubit={edge: errors.get(("cz", edge), 1.0) for edge in edges},
    )
    timing = Timing(
        one_qubit=statistics.median(lengths["sx"]),
        two_qubit=statistics.median(lengths["cz"]),
        measurement=statistics.median(qubit.get("readout_length", 0.0) for qubit in qubits),
        between_shots=configuration.get("default_rep_delay", 250.0) * _SECONDS["us"],
    )
    feed_forward = "if_else" in configuration.get("supported_instructions", ())
    return Device(name, "ibm", len(qubits), calibration, feed_forward, MAX_EXECUTIONS, timing)


def _by_name(entries: list[dict[str, Any]]) -> dict[str, float]:
    return {e["name"]: e["value"] * _SECONDS.get(e.get("unit", ""), 1.0) for e in entries}


def _readout(qubit: Mapping[str, float]) -> tuple[float, float]:
    if not qubit.get("operational", 1):
        return 1.0, 1.0
    mean = qubit.get("readout_error", 1.0)
    return qubit.get("prob_meas1_prep0", mean), qubit.get("prob_meas0_prep1", mean)
