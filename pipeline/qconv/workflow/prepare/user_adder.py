"""`adder: {circuit: FILE}`: reads and verifies the user's own adder, and wraps it as an `Adder`."""

from collections.abc import Sequence
from functools import partial

from pytket.circuit import Circuit

from qconv.circuits.adders import Adder
from qconv.circuits.encodings import get_encoding
from qconv.compiler.ir.simulator import TooWideError, from_unitary
from qconv.compiler.verify import TOLERANCE, verify
from qconv.compiler.verify.addition import Addition
from qconv.config import Config
from qconv.config.vectors import read_circuit
from qconv.errors import InputError, VerificationError
from qconv.progress import log

ADDER_TOLERANCE = TOLERANCE / 10
"""A job may use the adder several times, and must then still be within its own tolerance."""


def _build_user_adder(name: str, circuit: Circuit, width: int, n: int, addend_bits: int) -> Circuit:
    """The `Adder.build` of a user's circuit, which does not shrink with `addend_bits`."""
    if n != width:
        raise InputError(f"{name} adds {width} bits, and {n} are needed", "adder")
    return circuit.copy()


def user_adder(config: Config, bits: Sequence[int]) -> tuple[Adder | None, Config, list[str]]:
    """Return the user's adder, the config with that file's text embedded, and notes for the user.

    `bits` is the number of data qubits of each axis. The adder is None if the config names a
    built-in one, or if its encoding uses none. Raises InputError for a circuit that is not a
    modular adder.
    """
    if isinstance(config.adder, str):
        return None, config, []
    circuit, source, notes = read_circuit(config.adder, "adder")
    shown = source.circuit.name if config.adder.source else source.circuit
    config, name = config._replace(adder=source), source.circuit.name
    if config.encoding == "auto":
        notes.append(
            f"adder: `encoding: auto` also weighs encodings that have no adder, so {name} is "
            "used only if `circuit.adder` names it. `encoding: asymmetric` always uses it."
        )
    elif not get_encoding(config.encoding).uses_adder:
        unused = f"adder: the {config.encoding} encoding has no adder, so {name} is not used."
        return None, config, [f"{unused} Use encoding: asymmetric or weighted for it."]
    try:
        n = _adder_width(circuit, [size for size in bits if size])
        log.info("Checking the adder in %s", name)
        phase, how = _verify_adder(circuit, n)
    except TooWideError:
        reason = "entangles too many qubits to be checked. Use a narrower or a simpler adder"
    except ValueError as error:
        reason = str(error)
    else:
        notes.append(f"adder: {name} was checked {how}, phases and work qubits included.")
        build = partial(_build_user_adder, name, circuit.copy().add_phase(-phase), n)
        return Adder(name, build), config, notes
    raise InputError(f"{shown}: {reason}", "adder")


def _adder_width(circuit: Circuit, bits: Sequence[int]) -> int:
    """Return the bits that the adder must add. Raises ValueError if the circuit cannot fit them."""
    if len(set(bits)) > 1:
        raise ValueError(
            f"has one width, and the two axes need adders of {bits[0]} and {bits[1]} bits. "
            "Pad the signal to a square, or name one of qconv's adders"
        )
    if circuit.n_qubits < 2 * bits[0]:
        raise ValueError(
            f"has {circuit.n_qubits} qubits, and an adder for n = {bits[0]} needs at least "
            f"{2 * bits[0]}. Give one of that width, or shorten the vectors"
        )
    return bits[0]


def _verify_adder(circuit: Circuit, n: int) -> tuple[float, str]:
    """Return a correct adder's global phase and how it was checked, or raise ValueError."""
    addition, gates = Addition(range(n), range(n, 2 * n), [n]), from_unitary(circuit, 2 * n)
    try:
        if (outcome := verify(gates, None, ADDER_TOLERANCE, addition=addition)).skipped:
            raise TooWideError
    except VerificationError:
        work = ", and the rest work qubits that start and end in 0" * (circuit.n_qubits > 2 * n)
        raise ValueError(
            f"is not a modular adder for n = {n}: {addition.counterexample(gates, ADDER_TOLERANCE)}"
            f". From qubit 0 it must have {n} data qubits that take the sum, {n} addend qubits "
            f"that keep their value, each least significant first{work}. Mend the circuit, or set "
            "n to its width"
        ) from None
    only = " only, being too wide" * (outcome.methods == ["basis states"])
    return addition.phase(gates), outcome.how + only
