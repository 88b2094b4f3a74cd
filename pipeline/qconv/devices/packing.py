"""Several circuits in one program, each measured into registers of its own, and the way back."""

from collections.abc import Iterator, Mapping, Sequence

from pytket.circuit import OpType

from qconv.counts import registers
from qconv.devices.native import Instruction, NativeCircuit, Slot


def _renamed(step: Instruction, names: Mapping[str, str]) -> Instruction:
    """Return the instruction with its classical registers under other names."""

    def slot(bit: Slot | None) -> Slot | None:
        return bit and (names[bit[0]], bit[1])

    if not (step.writes or step.condition):
        return step
    return step._replace(writes=slot(step.writes), condition=slot(step.condition))


def packed(circuits: Sequence[NativeCircuit]) -> NativeCircuit:
    """Return one program that runs all the circuits, each into registers of its own.

    A qubit that an earlier circuit has used is reset first.
    """
    steps, used = list[Instruction](), set[int]()
    for index, circuit in enumerate(circuits):
        names = dict(zip(registers(), registers(index), strict=True))
        steps += [Instruction(OpType.Reset, (qubit,)) for qubit in circuit.qubits if qubit in used]
        steps += [_renamed(step, names) for step in circuit.listing]
        used.update(circuit.qubits)
    return NativeCircuit(steps, used, circuits[0].qubit_register)


def unpacked(program: NativeCircuit, count: int) -> list[NativeCircuit]:
    """Return the `count` circuits of a packed program, even if pytket has since reordered it."""
    if count == 1:
        return [program]
    # A wire is one qubit between two resets. Those that a gate or a bit joins are one circuit's.
    resets, parent = dict.fromkeys(program.qubits, 0), dict[object, object]()
    place_of = {name: place for place in range(count) for name in registers(place)}

    def root(wire: object) -> object:
        while (up := parent.setdefault(wire, wire)) != wire:
            parent[wire] = parent[up]
            wire = up
        return wire

    wired = []
    for step in program.listing:
        if step.kind == OpType.Reset:
            resets[step.qubits[0]] += 1
            continue
        first, *others = [(qubit, resets[qubit]) for qubit in step.qubits]
        for other in [*others, *([place_of[step.writes[0]]] if step.writes else [])]:
            parent[root(other)] = root(first)
        wired.append((first, step))
    steps: dict[object, list[Instruction]] = {root(place): [] for place in range(count)}
    for wire, step in wired:
        steps.get(root(wire), []).append(step)

    def circuit(place: int) -> NativeCircuit:
        names = dict(zip(registers(place), registers(), strict=True))
        own = [_renamed(step, names) for step in steps[root(place)]]
        return NativeCircuit(own, {q for step in own for q in step.qubits}, program.qubit_register)

    return [circuit(place) for place in range(count)]


class Programs(Mapping[str, NativeCircuit]):
    """A job's programs by name. A packed one is put together each time that it is asked for."""

    def __init__(self, members: Mapping[str, Sequence[NativeCircuit]]):
        self._members = members

    def __getitem__(self, name: str) -> NativeCircuit:
        members = self._members[name]
        return packed(members) if len(members) > 1 else members[0]

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)
