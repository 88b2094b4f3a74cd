"""Counts as pytket, Qiskit or a JSON file give them, read without guessing their bit order.

Qiskit's results, as objects or as saved JSON, are taken apart without importing Qiskit.
"""

import base64
import io
import re
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import accumulate
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
from pytket.backends.backendresult import BackendResult

from qconv.counts import MAIN, Counts, Outcome, Registers
from qconv.limits import MAX_FILE_BYTES
from qconv.records.job import measured_bits
from qconv.result import Result
from qconv.spelling import quoted
from qconv.tket_results import counts_by_circuit

BitOrder = Literal["qiskit", "pytket"]
MAX_TOTAL = 10**12
"""The most shots of a circuit: far past any real run, and low enough for exact sums as floats."""
Sizes = Mapping[str, int]
"""The bits of each classical register, in the order in which they are declared."""


class CountsReader:
    """Reads the counts of a compiled job, or raises ValueError with the cure."""

    def __init__(self, job: Result, bit_order: BitOrder | None):
        self.job, self.readout = job, job.readout
        self.bit_order = bit_order
        self.notes: dict[str, None] = {}
        """Notes on what was assumed or found missing. The dict keeps them unique and in order."""

    def by_circuit(self, given: Any) -> dict[str, Counts]:
        """Read the counts of the programs that are given, and return them by circuit."""
        settings = self.readout.settings
        wanted = (
            f"The job's circuits are: {_listed(settings)}. Give a mapping from those names to "
            "counts, or a list in that order"
        )
        # The circuit that measures an amplified job's length may be left out.
        tags = self.readout.tags
        needed = [name for name in settings if name not in tags or tags[name].role != "length"]
        if (listed := _circuits_in(given)) is not None:
            if len(listed) not in (len(settings), len(needed)):
                raise ValueError(
                    f"has {len(listed)} results for {len(settings)} circuits. {wanted}"
                )
            given = dict(
                zip(needed if len(listed) == len(needed) else settings, listed, strict=True)
            )
        if not (isinstance(given, Mapping) and given.keys() & settings):
            if len(needed) > 1:
                raise ValueError(f"does not say which circuit it is from. {wanted}")
            return self._program(given, needed[0])
        names = {name for name, counts in given.items() if counts is not None}
        if not names or given.keys() - settings or (MAIN in settings and MAIN not in names):
            raise ValueError(f"has counts for {quoted(sorted(names, key=str))}. {wanted}")
        if missing := [setting for setting in settings if setting not in names]:
            self.notes[f"No counts were given for the settings {_listed(missing)}."] = None
        found: dict[str, Counts] = {}
        for setting in filter(names.__contains__, settings):
            try:
                found |= self._program(given[setting], setting)
            except ValueError as error:
                raise ValueError(f"{setting}: {error}") from None
        return found

    def _program(self, given: Any, setting: str) -> dict[str, Counts]:
        """Read the counts of one program, and return them by circuit."""
        places = self.readout.parts_of(setting).items()
        parts = {name: Registers(*measured_bits(self.job, name), at) for name, at in places}
        sizes: Sizes = dict(sorted(pair for own in parts.values() for pair in own.sizes.items()))
        if len(listed := _circuits_in(given) or ()) == 1:
            [given] = listed
        if isinstance(given, BackendResult) or (isinstance(given, Mapping) and "bits" in given):
            found = self._of_pytket(given, parts, sizes)
        else:
            tally, sizes = self._of_keys(given, sizes)
            starts = dict(zip(sizes, accumulate(sizes.values(), initial=0), strict=False))
            found = {}
            for name, own in parts.items():
                counts = Counter[Outcome]()
                for value, shots in tally.items():
                    data, flag = ((value >> starts[each]) % 2 ** sizes[each] for each in own.sizes)
                    counts[Outcome(flag, data)] += shots
                found[name] = dict(counts)
        if not 0 < (total := sum(next(iter(found.values())).values())) <= MAX_TOTAL:
            raise ValueError(f"has {total:,} shots. Give from 1 to {MAX_TOTAL:,}")
        return found

    def _of_pytket(
        self, given: Any, parts: Mapping[str, Registers], sizes: Sizes
    ) -> dict[str, Counts]:
        self._check_order("pytket")
        try:
            result = given if isinstance(given, BackendResult) else BackendResult.from_dict(given)
        except Exception:
            raise ValueError("is not what BackendResult.to_dict() writes. Save it again") from None
        found = Counter(bit.reg_name for bit in result.c_bits)
        # One register could also hold the qubits in their own order, so the caller has to say.
        if not (self.bit_order and list(found.values()) == [sum(sizes.values())]):
            _check_registers(found, sizes)
        try:
            return counts_by_circuit(result, parts)
        except Exception as error:
            raise ValueError(f"holds no counts ({error!r:.100}). Run with shots") from None

    def _of_keys(self, given: Any, sizes: Sizes) -> tuple[Counter[int], Sizes]:
        """Count each outcome as a number whose lowest bits are the first register's.

        Also returns the registers in that order.
        """
        order = self.bit_order
        if qiskits := _qiskit_counts(given):
            given, order = qiskits[0], self._check_order("qiskit")
            sizes = _check_registers(qiskits[1] or sizes, sizes)
        if not isinstance(given, Mapping):
            raise ValueError(
                "must be a pytket BackendResult, Qiskit counts or a JSON file of either, not "
                + type(given).__name__
            )
        # JSON turns numbers into text, which can be told from bits only by another digit.
        is_decimal = any(re.fullmatch(r"\d*[2-9]\d*", str(key)) for key in given)
        tally = Counter[int]()
        for key, shots in given.items():
            if isinstance(shots, bool) or not isinstance(shots, Real) or shots < 0 or shots % 1:
                raise ValueError(
                    f"{quoted(key)} has {quoted(shots)} shots. Give whole numbers of shots, not "
                    "probabilities, since the intervals depend on them"
                )
            is_number = is_decimal and isinstance(key, str) and re.fullmatch(r"0|[1-9]\d*", key)
            tally[self._value(int(key) if is_number else key, order, sizes)] += int(float(shots))
        return tally, sizes

    def _value(self, key: Any, order: BitOrder | None, sizes: Sizes) -> int:
        """The classical bits of one outcome as a number, with the first declared bit lowest."""
        width, lengths = sum(sizes.values()), list(sizes.values())
        text = " ".join(map(str, key)) if isinstance(key, tuple) else str(key).strip()
        if re.fullmatch(r"0x[0-9a-fA-F]+", text):
            text, order = f"{int(text, 16):0{width}b}", self._check_order("qiskit")
        elif isinstance(key, Integral) and not isinstance(key, bool):
            if order is None:
                self.notes[_NUMBERS_NOTE] = None
            text, order = f"{int(key):0{width}b}", order or "qiskit"
        groups = re.findall("[01]+", text)
        bits = "".join(groups)
        if not re.fullmatch(r"[01 ,()\[\]]+", text) or len(bits) != width:
            raise ValueError(
                f"{quoted(key)} is not an outcome of the job's circuit, which has "
                f"{_registers(sizes)}. Give each as a string of {width} bits"
            )
        # Only Qiskit parts the registers with a space, and it writes the last one first.
        if (
            isinstance(key, str)
            and re.fullmatch("[01]+( [01]+)+", text)
            and (len(groups) == len(sizes) or len(groups) < width)
        ):
            if list(map(len, groups)) != (lengths if order == "pytket" else lengths[::-1]):
                raise ValueError(
                    f"{quoted(key)} does not fit the registers {_registers(sizes)}. Run the job's "
                    "own circuit, keep Qiskit's keys as they are, and give no bit_order"
                )
            order = order or "qiskit"
        if order is None:
            raise ValueError(
                f"the bit order of {quoted(key)} is ambiguous. Give the BackendResult or Qiskit's "
                "counts as they come, or state it with bit_order (--bit-order): qiskit if data[0] "
                "is the last bit and the flags come first, or pytket if data[0] is the first bit"
            )
        return int(bits if order == "qiskit" else bits[::-1], 2)

    def _check_order(self, own: BitOrder) -> BitOrder:
        """Return the bit order that the counts' type fixes, unless the caller states another."""
        if self.bit_order not in (None, own):
            raise ValueError(
                f"comes from {own}, which fixes its bit order, but bit_order (--bit-order) says "
                f"{self.bit_order}. Leave that out"
            )
        return own


_NUMBERS_NOTE = (
    "Outcomes given as numbers were read as Qiskit numbers them, with data[0] as the lowest bit. "
    "If it is the highest, set bit_order to pytket."
)


def _check_registers(found: Sizes, wanted: Sizes) -> Sizes:
    if dict(found) != wanted:
        cure = "Run that circuit with its own measurements and no others"
        if list(found.values()) == [sum(wanted.values())]:
            cure += ". If a pytket backend only renamed the bits, set bit_order to pytket"
        raise ValueError(
            f"has the registers {_registers(found) or 'none'}, and the job's circuit has "
            f"{_registers(wanted)}. {cure}"
        )
    return found


def _registers(sizes: Sizes) -> str:
    return _listed([f"{name}[{size}]" for name, size in sizes.items()])


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:20]) + f" and {len(names) - 20:,} more" * (len(names) > 20)


def _circuits_in(given: Any) -> Sequence[Any] | None:
    """The result of each circuit, if `given` is a list or a whole job's result."""
    if _is_qiskit(given, "Result"):
        given = given.to_dict()
    if isinstance(given, Mapping) and isinstance(saved := given.get("__value__", given), Mapping):
        given = saved.get("results", saved.get("pub_results"))
    is_list = isinstance(given, list | tuple) or _is_qiskit(given, "PrimitiveResult")
    return list(given) if is_list else None


def _qiskit_counts(given: Any) -> tuple[Mapping[Any, Any], Sizes | None] | None:
    """The counts of one circuit and its registers, if `given` is Qiskit's."""
    try:
        if _is_qiskit(given, "Counts"):
            return given, dict(given.creg_sizes or ())
        if _is_qiskit(given, "PubResult"):
            return _joined({name: (bits.array, bits.num_bits) for name, bits in given.data.items()})
        if isinstance(given, Mapping) and "__value__" in given:
            fields = given["__value__"]["data"]["__value__"]["fields"]
            return _joined({name: _decoded(**bits["__value__"]) for name, bits in fields.items()})
        if isinstance(given, Mapping) and "data" in given:
            return given["data"]["counts"], dict((given.get("header") or {}).get("creg_sizes", ()))
    except (AttributeError, LookupError, TypeError, ValueError, EOFError, zlib.error):
        raise ValueError(
            "is not a Qiskit result that holds shots. Give a sampler's result as RuntimeEncoder "
            "writes it, or Result.to_dict()"
        ) from None
    return None


def _decoded(array: Mapping[str, str], num_bits: int) -> tuple[Any, int]:
    """A saved BitArray. RuntimeDecoder is not used, since it imports what a file tells it to."""
    packed = zlib.decompressobj().decompress(base64.b64decode(array["__value__"]), MAX_FILE_BYTES)
    return np.load(io.BytesIO(packed)), num_bits


def _joined(registers: Mapping[str, tuple[Any, int]]) -> tuple[Counter[str], Sizes]:
    """A sampler's counts, from each register's shots as rows of big-endian bytes."""
    columns = [
        np.unpackbits(rows.reshape(-1, rows.shape[-1]), axis=1)[:, -size:]
        for rows, size in reversed(list(registers.values()))
    ]
    counts = Counter(shot.tobytes().decode() for shot in np.hstack(columns) + ord("0"))
    return counts, {name: size for name, (_, size) in registers.items()}


def _is_qiskit(value: object, name: str) -> bool:
    return any(
        kind.__name__ == name and kind.__module__.startswith("qiskit")
        for kind in type(value).__mro__
    )
