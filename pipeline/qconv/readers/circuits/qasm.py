"""OpenQASM 2 and 3 through Qiskit's readers, with pytket's and Quantinuum's gates added.

The text is mended first where Qiskit cannot read what it writes itself, or would misread it.
No mending moves a line, so that a message can point into the user's file.
"""

import contextlib
import functools
import io
import re
from collections.abc import Callable

import numpy as np
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Barrier, Reset
from qiskit.circuit.library import IGate, PhaseGate

from qconv.classical.arrays import Vector
from qconv.limits import MAX_CIRCUIT_QUBITS, MAX_QASM3_STATEMENTS, MAX_TWO_QUBIT_GATES
from qconv.readers.circuits.from_qiskit import (
    TKET_GATES,
    TOO_MANY_GATES,
    TOO_WIDE,
    TketGate,
    signature,
)
from qconv.spelling import quoted

_COMMENT = re.compile(r'("[^"\n]*")|//.*|/\*[\s\S]*?(?:\*/|\Z)')
_DEFINITION = re.compile(r"\bgate\s+(\w+)\s*(?:\(([^(){};]*)\))?([^{};]*)\{([^{}]*)\}")
_CALL = re.compile(r"\b(\w+)\s*\(([^;{}]*)\)")
_REGISTER = re.compile(r"\b[qc]reg\s+(\w+)\s*\[([^\]]*)\]|\b(?:qu)?bit\s*\[([^\]]*)\]")
_INCLUDE = re.compile(r'\binclude\s*"(?:qelib1|hqslib1|hqslib1_dev|stdgates)\.inc"\s*;')
_STATE_PREPARATION = re.compile(r"state_preparation(_\d+)*")
_BRAKET = {"i": "id", "si": "sdg", "ti": "tdg", "v": "sx", "vi": "sxdg", "phaseshift": "p"}
_BRAKET |= {"cnot": "cx", "ccnot": "ccx", "cv": "csx", "cphaseshift": "cp"}
_BRAKET |= {"xx": "rxx", "yy": "yyphase", "zz": "rzz", "iswap": "iswapmax", "prx": "U1q"}
"""Gates that Amazon Braket uses with no `include`, and their names in version 2."""
_PREFIX = "qconv__"
"""Put before a name that Qiskit's reader would not take as it stands."""


def read_qasm(text: str) -> tuple[QuantumCircuit, dict[str, Vector]]:
    """Parse OpenQASM. Also returns the amplitudes of each state_preparation gate, by name.

    Raises ValueError with the line and the cure.
    """
    code = _COMMENT.sub(lambda found: found[1] or _line_ends(found[0]), text)
    _check_size(code)
    code, amplitudes = _without_unused_parameters(code)
    if not re.search(r"\bOPENQASM\s+3|^\s*qubit\b|stdgates\.inc", code, re.M):
        return _read_version_2(code, text), amplitudes
    _refuse_whole_division(code, text)
    if "include" not in code:
        code = _from_braket(code)
    # Most files use only what version 2 has too, and its reader is hundreds of times faster.
    if "^" not in code:
        with contextlib.suppress(ValueError):
            return _read_version_2(_as_version_2(code), text), amplitudes
    return _read_version_3(code, text), amplitudes


def _from_braket(code: str) -> str:
    """Rename Braket's gates to Qiskit's, and drop its result pragmas."""
    if re.search(r"pragma\s+braket\s+(?!result)", code):
        raise ValueError("has a Braket pragma that is no plain gate. Write it with stdgates.inc")
    names = {name: new for name, new in _BRAKET.items() if not re.search(rf"gate\s+{name}\b", code)}
    code = re.sub(r"#?pragma\s+braket.*", "", code)
    return re.sub(
        r"((?:^|[;{}])\s*)(\w+)", lambda found: found[1] + names.get(found[2], found[2]), code
    )


def _line_ends(text: str) -> str:
    return "\n" * text.count("\n") or " "


def _error_at_line(text: str, line: int | None, reason: str, cure: str) -> ValueError:
    lines = text.split("\n")
    where = (
        f"line {line} ({quoted(lines[line - 1].strip())}): " if line and line <= len(lines) else ""
    )
    return ValueError(f"{where}{reason}. {cure}")


def _check_size(code: str) -> None:
    """Refuse huge registers, and nested gate definitions that expand past the gate limit."""
    sizes = [(old or new).strip() for _, old, new in _REGISTER.findall(code)]
    if not all(size.isdecimal() for size in sizes):
        raise ValueError("has a register whose size is not a plain number. Write the number")
    widest = max(map(int, re.findall(r"(?:\$|ctrl\s*\(\s*)(\d{1,9})", code)), default=0)
    if (
        widest >= MAX_CIRCUIT_QUBITS
        or sum(int(size[:9]) for size in sizes) > 3 * MAX_CIRCUIT_QUBITS
    ):
        raise ValueError(TOO_WIDE)
    gates: dict[str, int] = {}

    def expanded(body: str) -> int:
        names = re.findall(
            r"(?:^|;)\s*(?:[^;]*@\s*)?(\w+)" if "@" in body else r"(?:^|;)\s*(\w+)", body
        )
        return sum(gates.get(name, 1) for name in names)

    if code.count(";") > MAX_TWO_QUBIT_GATES + 1000:
        raise ValueError(TOO_MANY_GATES)
    for name, _, _, body in _DEFINITION.findall(code):
        if name in gates:
            raise ValueError(f"defines the gate {quoted(name)} twice. Give each its own name")
        gates[name] = expanded(body)
    if max([expanded(_DEFINITION.sub("", code)), *gates.values()]) > MAX_TWO_QUBIT_GATES:
        raise ValueError(TOO_MANY_GATES)


def _without_unused_parameters(code: str) -> tuple[str, dict[str, Vector]]:
    """Drop gate arguments that are never used, in which Qiskit writes complex numbers."""
    unused = {
        name
        for name, parameters, _, body in _DEFINITION.findall(code)
        if (names := set(re.findall(r"\w+", parameters)))
        and all(re.fullmatch(r"(param|_gate_p_)\d+", name) for name in names)
        and names.isdisjoint(re.findall(r"\w+", body))
    }
    amplitudes: dict[str, Vector] = {}

    def bare(call: re.Match[str]) -> str:
        if call[1] not in unused:
            return call[0]
        if _STATE_PREPARATION.fullmatch(call[1]):
            with contextlib.suppress(ValueError):
                amplitudes[call[1]] = np.array([complex(part) for part in call[2].split(",")])
        return call[1] + _line_ends(call[0])

    return (_CALL.sub(bare, code) if unused else code), amplitudes


def _builtin_gates() -> dict[str, tuple[int, int, Callable[..., object]]]:
    """Return the parameter count, qubit count and constructor of each predefined gate."""
    known = {
        gate.name: (gate.num_params, gate.num_qubits, gate.constructor)
        for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS
    }
    for name in TKET_GATES:
        known[_with_valid_names(name)] = (*signature(name), functools.partial(TketGate, name))
    return known | {
        "u0": (1, 1, lambda _: IGate()),
        "delay": (1, 1, lambda _: Barrier(1)),
        "phase": (1, 1, PhaseGate),
        "cphase": known["cp"],
        f"{_PREFIX}reset": (0, 1, Reset),
    }


def _with_valid_names(code: str) -> str:
    """Prefix the identifiers that Qiskit's reader would refuse.

    Qiskit takes no name that begins with a capital or an underscore, and pytket does.
    """
    return re.sub(r'(?<![\w."])(?!(?:U|CX|OPENQASM)\b)(?=[A-Z_])', _PREFIX, code)


def _read_version_2(code: str, text: str) -> QuantumCircuit:
    code = _with_valid_names(_INCLUDE.sub(lambda found: _line_ends(found[0]), code)).replace(
        "**", "^"
    )
    # Qiskit writes `initialize` as a gate with resets in it, which version 2 does not allow.
    code = _DEFINITION.sub(lambda found: re.sub(r"\breset\b", f"{_PREFIX}reset", found[0]), code)
    own = {found[1] for found in _DEFINITION.finditer(code)}
    known = {name: gate for name, gate in _builtin_gates().items() if name not in own}
    registers = {name for name, _, _ in _REGISTER.findall(code)}
    if shared := "|".join(registers & {*known, *own}):
        # pytket lets a register share a gate's name. The gate is a statement's first word.
        code = re.sub(
            rf"((?:^|[;{{}}])\s*(?:gate\s+)?\w+)|\b({shared})\b",
            lambda found: found[1] or f"{_PREFIX}{_PREFIX}{found[2]}",
            code,
        )
    custom = [qasm2.CustomInstruction(name, *gate, builtin=True) for name, gate in known.items()]
    try:
        return qasm2.loads(
            code,
            include_path=(),
            custom_instructions=custom,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic of Qiskit's Rust code is no Exception.
        found = re.search(r"<input>:(\d+),\d+: (.*)", getattr(error, "message", str(error)))
        reason = (found[2] if found else str(error))[:120].replace(_PREFIX, "")
        cure = "Paste its gates into this file" if "include" in reason else "Correct it there"
        line = int(found[1]) if found else None
        raise _error_at_line(text, line, f"is not valid OpenQASM 2: {reason}", cure) from None


def _as_version_2(code: str) -> str:
    """Rewrite OpenQASM 3's declarations and measurements in the syntax of OpenQASM 2."""
    code = re.sub(r"\bOPENQASM\s+3(\.\d+)?\s*;", "", code)
    code = re.sub(r"\bqubit\s*\[(\s*\d+\s*)\]\s*(\w+)", r"qreg \2[\1]", code)
    code = re.sub(r"\bbit\s*\[(\s*\d+\s*)\]\s*(\w+)", r"creg \2[\1]", code)
    code = re.sub(r"\b(\w+(?:\[\d+\])?)\s*=\s*measure\b([^;]*)", r"measure \2 -> \1", code)
    if (wires := re.findall(r"\$(\d+)", code)) and "qreg" not in code:
        declared = f"qreg {_PREFIX}wire[{max(map(int, wires)) + 1}];"
        code = declared + re.sub(r"\$(\d+)", rf"{_PREFIX}wire[\1]", code)
    return code


def _refuse_whole_division(code: str, text: str) -> None:
    for found in re.finditer(r"[(,+-]\s*(\d{1,18})\s*/\s*([1-9]\d{0,18})(?![\w.])", code):
        is_exponent = re.fullmatch(r"[\d.][eE]", code[max(0, found.start() - 2) : found.start()])
        if int(found[1]) % int(found[2]) and not is_exponent:
            raise _error_at_line(
                text,
                code.count("\n", 0, found.start()) + 1,
                f"OpenQASM 3 rounds {found[1]}/{found[2]} down to a whole number",
                f"Write {found[1]}.0/{found[2]}",
            )


def _with_sorted_parameters(definition: re.Match[str]) -> str:
    """Name a gate's parameters so that they sort as listed, since Qiskit binds them by name."""
    order = {name: i for i, name in enumerate(re.findall(r"\w+", definition[2] or ""))}
    if not order:
        return definition[0]
    head = definition.start(2) - definition.start()
    return definition[0][:head] + re.sub(
        r"([;{@]\s*\w+)|(?<![\w.])\w+",
        lambda word: f"{_PREFIX}{order[word[0]]:06}" if word[0] in order else word[0],
        definition[0][head:],
    )


def _read_version_3(code: str, text: str) -> QuantumCircuit:
    if code.count(";") > MAX_QASM3_STATEMENTS:
        raise ValueError(
            f"has more than the limit of {MAX_QASM3_STATEMENTS:,} statements for OpenQASM 3 that "
            "is more than plain gates, or it has a mistake. Save it as QPY or OpenQASM 2"
        )
    # Qiskit takes a power by the gate's matrix.
    if any(len(call.split(",")) > 10 for call in re.findall(r"\bpow\b[^;]*", code)):
        raise ValueError("has a power of a gate on more than 8 qubits. Write its gates out")
    printed = io.StringIO()
    try:
        with contextlib.redirect_stderr(printed):
            return qasm3.loads(_DEFINITION.sub(_with_sorted_parameters, code))
    except Exception as error:
        line: int | None
        if found := re.match(r"(\d+),\d+: (.*)", getattr(error, "message", "")):
            line, reason = int(found[1]), found[2][:120].rstrip(".")
        else:
            found = re.search(r"(?:line |L)(\d+):", f"{printed.getvalue()} {error}")
            token = getattr((getattr(error.__cause__, "args", None) or [0])[0], "offendingToken", 0)
            line = int(found[1]) if found else getattr(token, "line", None)
            reason = "the syntax is wrong here or just above" if line else str(error)[:120]
        cure = "Correct it there"
        if "not defined" in reason:
            cure = 'Define it, or add include "stdgates.inc"; and use the gates of that file'
        raise _error_at_line(
            text, line, f"is not OpenQASM 3 that Qiskit reads: {reason}", cure
        ) from None
