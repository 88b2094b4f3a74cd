"""A verified circuit, compiled again to meet the predicates of a caller's backend."""

from collections.abc import Mapping
from contextlib import suppress

from pytket.backends.backend import Backend
from pytket.circuit import Circuit, OpType, Qubit, UnitID
from pytket.passes import RemoveBarriers

from qconv.errors import InputError
from qconv.records.values import FOLDED
from qconv.workflow.prepare.job import CompiledJob

FOLD_SLACK = 1.25
"""The factor by which a backend's compiler may change what folding does to a gate count. A
judgement: a router may add some swaps, and the correction is then off by under 40% of itself."""


def for_backend(circuit: Circuit, backend: Backend, level: int) -> Circuit:
    """`circuit` from the backend's own compiler."""
    try:
        sent = _compiled(circuit, backend, level)
        if not (unmet := [str(p) for p in backend.required_predicates if not p.verify(sent)]):
            return sent
        reason = f"its compiler leaves {', '.join(unmet)} unmet"
    except Exception as error:
        reason = f"its compiler says: {error}"
    cure = "`pack: false`" if len(circuit.c_registers) > 2 else "`dynamic: false`"
    raise InputError(
        f"cannot take this circuit of {circuit.n_qubits} qubits: {' '.join(reason.split())[:300]}. "
        f"Use another backend, {cure}, or the narrow `encoding: spectral`",
        "backend",
    )


def with_bits_of(circuit: Circuit, sent: Circuit) -> Circuit:
    """The gates that are `sent`, under `circuit`'s own names for the bits, to verify and store."""
    kept = sent.copy()
    # pytket flattens registers in the order of `bits`. The check of `kept` would show another.
    if sent.n_bits == circuit.n_bits and sent.bits != circuit.bits:
        kept.rename_units(dict(zip(sent.bits, circuit.bits, strict=True)))
    return kept


def _compiled(circuit: Circuit, backend: Backend, level: int) -> Circuit:
    """The first to be valid: with barriers, with them taken out afterwards, or with none."""
    # A chip's own numbers for its qubits would make a small backend think the circuit too wide.
    plain = Circuit(circuit.n_qubits).add_phase(circuit.phase)
    names: dict[UnitID, UnitID] = {
        qubit: Qubit(index) for index, qubit in enumerate(circuit.qubits)
    }
    for bit in circuit.bits:
        plain.add_bit(bit)
    for command in circuit:
        qubits = [names[qubit] for qubit in command.qubits]
        # A barrier before a measurement keeps the phases that an optimiser would drop.
        if command.op.type in (OpType.Measure, OpType.Barrier):
            plain.add_barrier(qubits)
        if command.op.type != OpType.Barrier:
            plain.add_gate(command.op, [names.get(unit, unit) for unit in command.args])
    # The circuit's own barriers guard gates that would cancel.
    is_folded = circuit.n_gates_of_type(OpType.Barrier) > 0
    with suppress(Exception):
        compiled = backend.get_compiled_circuit(plain.copy(), level)
        if not (is_folded and backend.valid_circuit(compiled)):
            RemoveBarriers().apply(compiled)
        if backend.valid_circuit(compiled):
            return compiled
    RemoveBarriers().apply(plain)
    return backend.get_compiled_circuit(plain, 0 if is_folded else level)


def check_folds(prepared: CompiledJob, changed: Mapping[str, Circuit]) -> None:
    """Refuse a job whose folded circuits no longer have three times the gates of the others."""
    readout, growth = prepared.result.readout, dict.fromkeys(prepared.circuits, 1.0)
    for setting, circuit in changed.items():
        if gates := prepared.circuits[setting].two_qubit_gates:
            growth[setting] = circuit.n_2qb_gates() / gates
    home = {part: setting for setting in readout.settings for part in readout.parts_of(setting)}
    pairs = [(home[p], home[p.removesuffix(FOLDED)]) for p in home if p.endswith(FOLDED)]
    # Where one packed circuit holds both, only a loss of gates can be seen.
    kept = [growth[a] / (max(growth[b], 1) if a == b else growth[b] or 1) for a, b in pairs]
    if kept and not 1 / FOLD_SLACK <= (share := sum(kept) / len(kept)) <= FOLD_SLACK:
        raise InputError(
            "zne runs circuits with 3 times their two-qubit gates, but the backend's compiler "
            f"makes that {3 * share:.1f} times. Nothing was run. Remove zne, or choose a `device` "
            "whose gates and couplers the backend has",
            "mitigation",
        )
