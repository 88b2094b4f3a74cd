"""A noisy machine that shares no code with qconv, for testing claims about noise.

It reads the pytket JSON programs in a job's folder, splits each into its independent small
circuits, and simulates those as density matrices in numpy:

    counts = counts_from(job, **H2_1, turn=0.015, seed=1)
    result = qconv.analyse(job, counts, jobs_dir=jobs)

All angles given to this module are in radians. A Z turn by t is exp(-i t Z / 2), and a ZZ error
of t is exp(-i t ZZ / 2). Two-qubit gates run as early as they can, in layers, and each one-qubit
gate runs straight after the gate before it.
"""

import json
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from importlib.metadata import distribution
from typing import NamedTuple

import numpy as np


@cache
def ibm_readout(city):
    """Each qubit's chances of reading 0 as 1 and 1 as 0, from the snapshot that IBM ships."""
    path = f"qiskit_ibm_runtime/fake_provider/backends/{city}/props_{city}.json"
    properties = json.loads(distribution("qiskit-ibm-runtime").locate_file(path).read_bytes())
    qubits = [{entry["name"]: entry["value"] for entry in own} for own in properties["qubits"]]
    return tuple((own["prob_meas1_prep0"], own["prob_meas0_prep1"]) for own in qubits)


H2_1 = {"two_qubit_error": 1.05e-3, "readout_error": (6.0e-4, 1.39e-3)}
KINGSTON = {"two_qubit_error": 2e-3, "readout_error": "kingston"}


@dataclass(frozen=True)
class Machine:
    """The errors of a machine. Each is absent unless it is given."""

    two_qubit_error: float = 0.0
    """The average infidelity of the depolarising channel after each two-qubit gate."""
    times: float = 1.0
    """A multiplier on `two_qubit_error`."""
    readout_error: float | tuple[float, float] | str = 0.0
    """The chance of a wrong bit; those of reading 0 as 1 and 1 as 0; or an IBM snapshot's name."""
    turn: float = 0.0
    """A Z turn of every qubit in each layer of two-qubit gates, whether it is gated or not."""
    turn_rms: float = 0.0
    """The spread of a further turn in each layer, which is fixed for each physical qubit."""
    chip: int = 0
    """The seed from which those further turns are drawn."""
    zz: float = 0.0
    """A ZZ rotation after each two-qubit gate."""
    over_rotation: float = 0.0
    """The excess angle of a pi pulse. Other pulses err in proportion to their angle."""
    leakage: float = 0.0
    """The chance that a two-qubit gate loses each of its qubits, at most once in a shot. Later
    gates on a lost qubit do nothing, and it reads 1. This is some twenty times slower."""

    def turn_of(self, qubit):
        return self.turn + self.turn_rms * _standard_normal(self.chip, qubit)

    def flips_of(self, qubit):
        if isinstance(self.readout_error, str):
            return ibm_readout(self.readout_error)[qubit]
        return tuple(np.broadcast_to(self.readout_error, 2).tolist())


@cache
def _standard_normal(chip, qubit):
    return float(np.random.default_rng([chip, qubit]).standard_normal())


def counts_from(job, *, seed=0, shots=None, **errors):
    """The counts of all of a job's programs, in a form that `qconv.analyse` takes.

    `errors` are the fields of `Machine`. `shots` replaces the job's own shots of each program.
    """
    machine, rng = Machine(**errors), np.random.default_rng(seed)
    ordered = job.readout.shots if shots is None else [shots] * len(job.readout.settings)
    return {
        setting: run_program(program, machine, own, rng)
        for (setting, program), own in zip(programs_of(job), ordered, strict=True)
    }


def programs_of(job):
    """Each of a job's settings, with its program as pytket's JSON."""
    folder = job.files.folder
    archive = folder / "circuits.zip"
    packed = zipfile.Path(archive) if archive.exists() else folder
    for index, setting in enumerate(job.readout.settings):
        name = f"circuit-{setting}.json" if index else "circuit.json"
        path = folder / name if (folder / name).exists() else packed / name
        yield setting, json.loads(path.read_bytes())


def run_program(program, machine, shots, rng):
    """One program's shots, as an experiment in Qiskit's `Result.to_dict()`.

    The small circuits of a packed program are sampled independently. Their outcomes are joined
    into shots in sorted order, which keeps the keys few and each circuit's own counts exact.
    """
    sizes = defaultdict(int)
    for register, _ in sorted(program["bits"]):
        sizes[register] += 1
    starts = dict(zip(sizes, np.cumsum([0, *sizes.values()]).tolist(), strict=False))
    changes = defaultdict(int)  # By the number of a shot, the bits that differ from the last.
    for circuit in small_circuits(program):
        bits, chances = probabilities(circuit, machine)
        drawn = rng.multinomial(shots, chances / chances.sum())
        weights = [1 << (starts[register] + index) for register, index in bits]
        shot = previous = 0
        for outcome in np.flatnonzero(drawn).tolist():
            value = sum(weight for j, weight in enumerate(weights) if outcome >> j & 1)
            changes[shot] ^= value ^ previous
            shot, previous = shot + int(drawn[outcome]), value
    counts, value, edges = {}, 0, sorted(changes)
    for start, stop in zip(edges, [*edges[1:], shots], strict=True):
        value ^= changes[start]
        counts[hex(value)] = stop - start
    return {"data": {"counts": counts}, "header": {"creg_sizes": list(sizes.items())}}


class Command(NamedTuple):
    """One of pytket's commands. A wire is a physical qubit and the number of its resets so far."""

    name: str
    half_turns: tuple
    wires: tuple
    bit: tuple | None = None
    """The bit that a measurement writes, or that a gate is conditional on."""


def small_circuits(program):
    """The commands of each independent circuit in a program, which may be packed."""
    resets, commands, parent = defaultdict(int), [], {}

    def root(node):
        while parent.setdefault(node, node) != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    for command in program["commands"]:
        op, args, bit = command["op"], command["args"], None
        if op["type"] == "Conditional":
            assert (op["conditional"]["width"], op["conditional"]["value"]) == (1, 1)
            op, bit, args = op["conditional"]["op"], args[0], args[1:]
        elif op["type"] == "Measure":
            bit, args = args[1], args[:1]
        wires = tuple((index[0], resets[index[0]]) for _, index in args)
        if op["type"] == "Reset":
            resets[wires[0][0]] += 1
            continue
        bit = bit and (bit[0], bit[1][0])
        commands.append(Command(op["type"], tuple(map(float, op.get("params", ()))), wires, bit))
        if bit:  # The registers data_3 and flag_3 belong to one circuit.
            parent[root(wires[0])] = root(bit[0].partition("_")[2])
        elif len(wires) == 2 and op["type"] != "Barrier":
            parent[root(wires[0])] = root(wires[1])
    circuits = defaultdict(list)
    for command in commands:
        shares = defaultdict(list)  # Only a barrier can span several circuits.
        for wire in command.wires:
            shares[root(wire)].append(wire)
        for key, wires in shares.items():
            circuits[key].append(command._replace(wires=tuple(wires)))
    return [own for own in circuits.values() if any(c.name == "Measure" for c in own)]


def probabilities(commands, machine):
    """A small circuit's bits, and the chance of each outcome, with the first bit lowest."""
    if machine.leakage:
        sound = replace(machine, leakage=0.0)
        bits, chances = probabilities(commands, sound)
        lost = [probabilities(own, sound)[1] for own in _with_a_qubit_lost(commands)]
        return bits, (1 - machine.leakage * len(lost)) * chances + machine.leakage * sum(lost)
    wires = sorted({wire for command in commands for wire in command.wires})
    steps, read = _steps(commands, wires, machine)
    # Readout bases differ only after the last two-qubit gate, so a wide state is kept until then.
    shared = max((j + 1 for j, step in enumerate(steps) if step.mixed is not None), default=0)
    shared *= len(wires) > 6
    state = _applied(_state_after(tuple(steps[:shared]), len(wires)), steps[shared:])
    diagonal = state.reshape(2 ** len(wires), -1).diagonal().real.reshape((2,) * len(wires))
    bits = sorted(read)
    front = [read[bit] for bit in reversed(bits)]
    diagonal = np.moveaxis(diagonal, front, range(len(front))).reshape(2 ** len(bits), -1).sum(1)
    misread = {step.axes[0] for step in steps if step.flips}
    for place, bit in enumerate(bits):
        if read[bit] not in misread:
            confusion = _confusion(*machine.flips_of(wires[read[bit]][0]))
            diagonal = (confusion @ diagonal.reshape(-1, 2, 2**place)).ravel()
    return bits, np.maximum(diagonal, 0)


def _with_a_qubit_lost(commands):
    """The circuit once for each qubit of each two-qubit gate, with that qubit lost there."""
    for index, gate in enumerate(commands):
        for wire in gate.wires if len(gate.wires) == 2 and gate.name != "Barrier" else ():
            in_one = ((wire[0], -1),)
            later = [c for c in commands[index + 1 :] if wire not in c.wires or c.name == "Measure"]
            later = [c._replace(wires=in_one) if wire in c.wires else c for c in later]
            yield [Command("X", (), in_one), *commands[: index + 1], *later]


@dataclass(frozen=True)
class _Step:
    """A unitary and then depolarising noise, or else a measurement with its readout errors."""

    axes: tuple
    unitary: bytes = field(default=b"", repr=False)
    mixed: float | None = None
    flips: tuple | None = None


def _steps(commands, wires, machine):
    """The circuit with its errors and with measurements deferred, and the axis of each bit."""
    axis = {wire: index for index, wire in enumerate(wires)}
    turns = [machine.turn_of(qubit) for qubit, _ in wires]
    pending, layer = [_IDENTITY] * len(wires), [0] * len(wires)
    steps, read, misread = [], {}, set()
    mixed = min(4 / 3 * machine.times * machine.two_qubit_error, 1.0)
    zz = _gate("ZZPhase", (machine.zz / np.pi,))

    def wait_until(index, time):
        if turns[index] and time > layer[index]:
            angle = turns[index] * (time - layer[index]) / np.pi
            pending[index] = _gate("Rz", (angle,)) @ pending[index]
        layer[index] = time

    def flush(index):
        if pending[index] is not _IDENTITY:
            steps.append(_Step((index,), pending[index].tobytes()))
            pending[index] = _IDENTITY

    for name, half_turns, own, bit in commands:
        axes = tuple(axis[wire] for wire in own)
        first = axes[0]
        if name == "Barrier":
            time = max(layer[index] for index in axes)
            for index in axes:
                wait_until(index, time)
        elif name == "Measure":
            read[bit] = first
        elif bit:
            control = read[bit]
            if control not in misread:
                misread.add(control)
                flush(control)
                steps.append(_Step((control,), flips=machine.flips_of(wires[control][0])))
            wait_until(first, max(layer[first], layer[control]))
            both = np.zeros((4, 4), complex)
            both[:2, :2], both[2:, 2:] = pending[first], _gate(name, half_turns) @ pending[first]
            steps.append(_Step((control, first), both.tobytes()))
            pending[first] = _IDENTITY
        elif len(axes) == 1:
            if machine.over_rotation and name != "Rz":
                tilt, about = {"X": (1, 0), "SX": (0.5, 0)}.get(name, half_turns)
                excess = np.remainder(tilt + 1, 2) - 1 if abs(tilt) > 1 else tilt
                excess *= machine.over_rotation / np.pi
                pending[first] = _gate("PhasedX", (excess, about)) @ pending[first]
            pending[first] = _gate(name, half_turns) @ pending[first]
        else:
            time = max(layer[index] for index in axes)
            for index in axes:
                wait_until(index, time)
            gate = zz @ _gate(name, half_turns) @ _kron(pending[first], pending[axes[1]])
            steps.append(_Step(axes, gate.tobytes(), mixed))
            for index in axes:
                pending[index] = _IDENTITY
                wait_until(index, time + 1)
    for index in range(len(wires)):
        flush(index)
    return steps, read


@lru_cache(maxsize=2)
def _state_after(steps, width):
    return _applied(np.eye(1, 4**width, dtype=complex).reshape((2,) * (2 * width)), steps)


def _applied(state, steps):
    """A density matrix, with an axis for each row bit and then each column bit, after `steps`."""
    width = state.ndim // 2
    for step in steps:
        size = 2 ** len(step.axes)
        if step.flips:
            channel = np.zeros((4, 4))
            channel[::3, ::3] = _confusion(*step.flips)
        else:
            unitary = np.frombuffer(step.unitary, complex).reshape(size, size)
            channel = _kron(unitary, unitary.conj())
        if step.mixed:
            channel = (1 - step.mixed) * channel + step.mixed * _FULLY_MIXING
        order, back = _orders(step.axes, width)
        moved = channel @ state.transpose(order).reshape(size**2, -1)
        state = moved.reshape(state.shape).transpose(back)
    return state


@cache
def _orders(axes, width):
    front = [*axes, *(index + width for index in axes)]
    order = front + [index for index in range(2 * width) if index not in front]
    return order, np.argsort(order).tolist()


def _confusion(up, down):
    return np.array([[1 - up, down], [up, 1 - down]])


def _kron(a, b):
    return (a[:, None, :, None] * b[None, :, None, :]).reshape(len(a) * len(b), -1)


_IDENTITY = np.eye(2, dtype=complex)
_FULLY_MIXING = np.outer(np.eye(4), np.eye(4)) / 4
_FIXED_GATES = {
    "X": np.array([[0, 1], [1, 0]], complex),
    "SX": np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2,
    "CZ": np.diag([1, 1, 1, -1 + 0j]),
}


@lru_cache(maxsize=4096)
def _gate(name, half_turns):
    """The matrix of a native gate, from the definitions in pytket's manual."""
    if name in _FIXED_GATES:
        return _FIXED_GATES[name]
    half = np.pi * half_turns[0] / 2
    if name == "PhasedX":
        axis, flip = np.exp(1j * np.pi * half_turns[1]), -1j * np.sin(half)
        return np.array([[np.cos(half), flip / axis], [flip * axis, np.cos(half)]])
    signs = {"Rz": [1, -1], "ZZPhase": [1, -1, -1, 1]}[name]
    return np.diag(np.exp(-1j * half * np.array(signs)))
