"""Applies pytket's passes instead of qconv's: a vendor's level from 0 to 3, or the user's list.

A pass's name is only ever looked up in `KNOWN`, so a config cannot run code.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pytket import passes
from pytket.architecture import Architecture
from pytket.circuit import Circuit, CXConfigType, Node, OpType, UnitID
from pytket.passes import AutoRebase, BasePass, DecomposeBoxes
from pytket.predicates import CompilationUnit, GateSetPredicate, MaxTwoQubitGatesPredicate
from pytket.transform import PauliSynthStrat

from qconv.devices.device import Device
from qconv.errors import InputError
from qconv.progress import log
from qconv.readers.numbers import to_flag, to_real, to_whole, within
from qconv.records.compiled import Stage
from qconv.spelling import canonical, quoted, suggestion

PassList = Sequence[str | Mapping[str, Mapping[str, Any]]]
"""Passes in order, each a name or {name: {argument: value}}. A pytket pass object from the caller
is such a mapping too, and holds the object in its attribute `action`."""
ArgumentParser = Callable[[Any], Any]

MAX_PASSES = 100
"""The longest list allowed. A judgement: several times the longest of pytket's own sequences."""
_PLAIN_GATES = {OpType.CX, OpType.H, OpType.Rx, OpType.Rz}
"""The gate set to rebase to when a pass refuses the current gates. Every known pass accepts it."""


def _enum_reader(kind: Any, *only: str) -> ArgumentParser:
    """Return a parser for the names of the enum `kind`, limited to `only` if that is given."""

    def read(value: Any) -> Any:
        options = only or list(kind.__members__)
        given = str(value).removeprefix(f"{kind.__name__}.")
        if (name := given if given in options else canonical(given, options)) is None:
            raise ValueError(f"{quoted(value)} is not allowed. {suggestion(given, options)}")
        return kind.__members__[name]

    return read


def _gate_set(value: Any) -> set[OpType]:
    if not isinstance(value, list | tuple):
        raise ValueError(f"{quoted(value)} is not a list. Write it like [CX, Rz, Rx]")
    return set(map(_enum_reader(OpType), value))


_FRACTION, _COUNT = within(to_real, 0, 1), within(to_whole, 0, 1_000_000)
_AXIS = _enum_reader(OpType, "Rx", "Ry", "Rz")
_SWAPS: dict[str, ArgumentParser] = {"allow_swaps": to_flag}
_TARGET = {**_SWAPS, "target_2qb_gate": _enum_reader(OpType, "CX", "TK2")}
_GADGETS = {"cx_config": _enum_reader(CXConfigType)}
_PAULI = {**_GADGETS, "strat": _enum_reader(PauliSynthStrat)}

KNOWN: dict[str, dict[str, ArgumentParser]] = {
    "AutoRebase": {**_SWAPS, "gateset": _gate_set},
    "AutoSquash": {"singleqs": _gate_set},
    "CliffordResynthesis": _SWAPS,
    "CliffordSimp": _TARGET,
    "CnXPairwiseDecomposition": {},
    "CommuteThroughMultis": {},
    "ComposePhasePolyBoxes": {"min_size": _COUNT},
    "ContextSimp": {"allow_classical": to_flag},
    "DecomposeArbitrarilyControlledGates": {},
    "DecomposeBoxes": {"excluded_types": _gate_set, "included_types": _gate_set},
    "DecomposeMultiQubitsCX": {},
    "DecomposeSingleQubitsTK1": {},
    "DecomposeSwapsToCXs": {},
    "DecomposeTK2": {
        **_SWAPS,
        **dict.fromkeys(("CX_fidelity", "ZZMax_fidelity", "ZZPhase_fidelity"), _FRACTION),
    },
    "DefaultMappingPass": {"delay_measures": to_flag},
    "DelayMeasures": {"allow_partial": to_flag},
    "EulerAngleReduction": {"q": _AXIS, "p": _AXIS, "strict": to_flag},
    "FlattenRegisters": {},
    "FullPeepholeOptimise": _TARGET,
    "GreedyPauliSimp": {
        **dict.fromkeys(("discount_rate", "depth_weight"), _FRACTION),
        **dict.fromkeys(("max_lookahead", "max_tqe_candidates", "seed", "thread_timeout"), _COUNT),
        **dict.fromkeys(("allow_zzphase", "only_reduce"), to_flag),
        "trials": within(to_whole, 1, 1000),
    },
    "GuidedPauliSimp": _PAULI,
    "KAKDecomposition": {**_TARGET, "cx_fidelity": _FRACTION},
    "NormaliseTK2": {},
    "OptimisePhaseGadgets": _GADGETS,
    "PauliExponentials": _PAULI,
    "PauliSimp": _PAULI,
    "PauliSquash": _PAULI,
    "PeepholeOptimise2Q": _SWAPS,
    "RebaseTket": {},
    "RemoveBarriers": {},
    "RemoveDiscarded": {},
    "RemoveImplicitQubitPermutation": {},
    "RemovePhaseOps": {},
    "RemoveRedundancies": {},
    "RoundAngles": {"n": within(to_whole, 0, 31), "only_zeros": to_flag},
    "RoutingPass": {},
    "RxFromSX": {},
    "SimplifyInitial": dict.fromkeys(
        ("allow_classical", "create_all_qubits", "remove_redundancies"), to_flag
    ),
    "SimplifyMeasured": {},
    "SquashRzPhasedX": {},
    "SquashTK1": {},
    "SynthesiseTK": {},
    "SynthesiseTket": {},
    "ThreeQubitSquash": _SWAPS,
    "ZXGraphlikeOptimisation": _SWAPS,
    "ZZPhaseToRz": {},
}
"""The passes that a config may name, each with a parser for each of its arguments."""
_REQUIRED_EXAMPLES = {
    "AutoRebase": "{gateset: [CX, Rz, Rx]}",
    "AutoSquash": "{singleqs: [Rz, PhasedX]}",
    "EulerAngleReduction": "{q: Rz, p: Rx}",
    "RoundAngles": "{n: 20}",
}
"""For error messages, example values of the arguments that have no default."""
FOR_CHIPS = ("DecomposeSwapsToCXs", "DefaultMappingPass", "RoutingPass")
"""The passes that take an architecture. They are given the device's working couplers."""


@dataclass(frozen=True)
class ListedPass:
    """One entry of the user's list, built as a pytket pass."""

    name: str
    action: passes.BasePass | None
    """None for a routing pass on a device where every pair of qubits can interact."""
    chip: Architecture | None = None
    """Keeps the architecture alive: DecomposeSwapsToCXs crashes Python if it is freed too early."""


def check_passes(listed: PassList, device: Device) -> list[ListedPass]:
    """Build the passes of a config. Raises InputError for an unknown name or a bad argument."""
    if len(listed) > MAX_PASSES:
        raise InputError(f"has more than {MAX_PASSES} passes. List fewer", "optimization")
    try:
        return [_build_pass(entry, device) for entry in listed]
    except ValueError as error:
        raise InputError(str(error), "optimization") from None


def _build_pass(entry: str | Mapping[str, Mapping[str, Any]], device: Device) -> ListedPass:
    """Build one entry of the list. Raises ValueError, with the cure, if it is not valid."""
    [(given, arguments)] = [(entry, {})] if isinstance(entry, str) else entry.items()
    if action := getattr(entry, "action", None):
        return ListedPass(given, action)
    if (name := canonical(given.replace("Optimize", "Optimise"), KNOWN)) is None:
        if given in dir(passes) and given[0].isupper():
            raise ValueError(
                f"{given} needs Python objects or measurements, so it cannot be listed by name. "
                "From Python, list the pass object itself"
            )
        raise ValueError(f"unknown pass {quoted(given)}. {suggestion(given, KNOWN)}")
    values: dict[str, Any] = {}
    for key, value in arguments.items():
        if (argument := canonical(key, KNOWN[name])) is None:
            cure = suggestion(key, KNOWN[name]) if KNOWN[name] else "It takes none"
            raise ValueError(f"{name} has no argument {quoted(key)}. {cure}")
        if argument in values:
            raise ValueError(f"{name}: {argument} is repeated. Keep one")
        try:
            values[argument] = KNOWN[name][argument](value)
        except ValueError as error:
            raise ValueError(f"{name}: {argument}: {error}") from None
    if name in FOR_CHIPS:
        if device.coupling is None:
            return ListedPass(name, None)
        values["arc"] = Architecture([(Node(a), Node(b)) for a, b in device.working])
    try:
        return ListedPass(name, getattr(passes, name)(**values), values.get("arc"))
    except TypeError:
        raise ValueError(
            f"{name} needs more arguments. Write it like {{{name}: {_REQUIRED_EXAMPLES[name]}}}"
        ) from None
    except (RuntimeError, ValueError) as error:
        raise ValueError(f"pytket refuses {name}: {error}. Change its arguments") from None


class PassResult(NamedTuple):
    """A circuit after pytket's passes, on the default register and with no implicit permutation."""

    circuit: Circuit
    start: list[int]
    """The wire on which each qubit of the given circuit starts. `end` says where it ends."""
    end: list[int]
    is_placed: bool
    """Whether wire j is the device's qubit j."""
    stages: list[Stage]


def stage_of(name: str, circuit: Circuit) -> Stage:
    """Return a circuit's size as pytket counts it, for the table of compilation stages."""
    return Stage(
        name=name,
        qubits=circuit.n_qubits,
        gates=circuit.n_gates,
        two_qubit_gates=circuit.n_2qb_gates(),
        depth=circuit.depth(),
    )


def apply_passes(circuit: Circuit, device: Device, level: int | PassList) -> PassResult:
    """Apply a vendor's level or a list of passes. Raises InputError if a listed pass fails.

    `circuit` must not have measurements yet, or the passes would drop the phases before them.
    """
    steps = [] if isinstance(level, int) else check_passes(level, device)
    unit, stages = CompilationUnit(circuit), list[Stage]()
    if not any(step.name == "DecomposeBoxes" for step in steps):
        DecomposeBoxes().apply(unit)
    if isinstance(level, int):
        device.family.stock_pass(device, level).apply(unit)
        return _on_numbered_wires(unit, circuit, device.working_qubits, stages)
    for step in steps:
        if step.action and not _accepts_gates(step.action, unit.circuit):
            DecomposeBoxes().apply(unit)
            AutoRebase(_PLAIN_GATES).apply(unit)
            stages.append(stage_of(f"rebased for {step.name}", unit.circuit))
        _apply(step, unit)
        stages.append(stage_of(step.name, unit.circuit))
    nodes = {device.qubit(index) for index in device.working_qubits if device.coupling}
    is_placed = nodes.issuperset(unit.circuit.qubits)
    return _on_numbered_wires(unit, circuit, range(device.qubits) if is_placed else None, stages)


def _accepts_gates(action: BasePass, circuit: Circuit) -> bool:
    """Whether the circuit meets the pass's preconditions on its gate set."""
    gate_predicates = GateSetPredicate | MaxTwoQubitGatesPredicate
    return all(
        p.verify(circuit) for p in action.get_preconditions() if isinstance(p, gate_predicates)
    )


def _apply(step: ListedPass, unit: CompilationUnit) -> None:
    log.info("Applying %s", step.name)
    try:
        if step.action is not None:
            step.action.apply(unit)
        circuit, forbidden = unit.circuit, (OpType.Reset, OpType.Barrier)
        if circuit.n_bits or circuit.is_symbolic() or any(map(circuit.n_gates_of_type, forbidden)):
            raise ValueError("it leaves a bit, a symbol, a reset or a barrier")
    except Exception as error:  # A caller's own pass may raise anything.
        reason = " ".join(str(error).split())[:240]
        raise InputError(
            f"pytket cannot apply {step.name} at its place in the list ({reason}). Put "
            "DecomposeBoxes first, change the order, or remove it",
            "optimization",
        ) from None


def _on_numbered_wires(
    unit: CompilationUnit, given: Circuit, physical: Sequence[int] | None, stages: list[Stage]
) -> PassResult:
    """Move the compiled circuit to the default register, and resolve its implicit permutation.

    If the circuit is placed on a chip, its qubit j is the device's qubit `physical[j]`.
    """
    circuit, first, last = unit.circuit, unit.initial_map, unit.final_map
    wire: dict[UnitID | None, int] = {
        qubit: physical[qubit.index[0]] if physical else index
        for index, qubit in enumerate(circuit.qubits)
    }
    # Commands name a qubit by the wire that it starts on, and QASM drops the permutation.
    ends: dict[UnitID, int] = {b: wire[a] for a, b in circuit.implicit_qubit_permutation().items()}
    # A qubit with no gate left on it may be dropped, and needs a free one to be measured on.
    free = (q for q in physical or range(len(wire) + given.n_qubits) if q not in wire.values())
    start = [wire[first[q]] if first.get(q) in wire else next(free) for q in given.qubits]
    end = [ends.get(last.get(q, q), at) for q, at in zip(given.qubits, start, strict=True)]
    flat = Circuit(1 + max([*start, *wire.values()])).add_phase(circuit.phase)
    for command in circuit:
        on = [wire[qubit] for qubit in command.qubits]
        if physical and command.op.type == OpType.SWAP:
            # A router's swap must stay a gate. Any other only renames two wires.
            flat.CX(on[0], on[1]).CX(on[1], on[0]).CX(on[0], on[1])
        else:
            flat.add_gate(command.op, on)
    return PassResult(flat, start, end, physical is not None, stages)
