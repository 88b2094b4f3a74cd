"""Counts as pytket, Qiskit or a JSON file give them, read without guessing their bit order."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

from pytket.backends.backendresult import BackendResult

from qconv.counts import MAIN, Counts, Outcome
from qconv.readers.text import quoted
from qconv.tket_results import counts_of

BitOrder = Literal["qiskit", "pytket"]
MAX_TOTAL = 10**12


@dataclass(frozen=True)
class CountsReader:
    """Reads the counts of a job with these registers, or raises ValueError with the cure."""

    n: int
    flag_bits: int
    settings: Sequence[str]
    bit_order: BitOrder | None

    def by_setting(self, given: Any) -> dict[str, Counts]:
        """The counts of each readout setting that is given."""
        if _is_qiskit(given, "Result"):
            given = given.get_counts()
        if isinstance(given, list | tuple) or _is_qiskit(given, "PrimitiveResult"):
            if len(given) != len(self.settings):
                raise ValueError(f"has {len(given)} results in a list. {self._wanted()}")
            given = dict(zip(self.settings, given, strict=True))
        if not (isinstance(given, Mapping) and any(key in self.settings for key in given)):
            if len(self.settings) > 1:
                raise ValueError(f"does not say which circuit it is from. {self._wanted()}")
            return {MAIN: self._one(given)}
        if MAIN not in given or any(key not in self.settings for key in given):
            raise ValueError(f"names the settings {quoted(list(given))}. {self._wanted()}")
        found = {}
        for setting, counts in given.items():
            try:
                found[setting] = self._one(counts)
            except ValueError as error:
                raise ValueError(f"{setting}: {error}") from None
        return found

    def _wanted(self) -> str:
        return (
            f"The job's circuits are: {', '.join(self.settings)}. Give a mapping from those names "
            "to counts, or a list in that order"
        )

    def _one(self, given: Any) -> Counts:
        if isinstance(given, Mapping) and "bits" in given:
            try:
                given = BackendResult.from_dict(dict(given))
            except Exception:
                raise ValueError(
                    "is not what BackendResult.to_dict() writes. Save it again"
                ) from None
        if isinstance(given, BackendResult):
            self._check_registers(Counter(bit.reg_name for bit in given.c_bits))
            try:
                counts = counts_of(given, self.n, self.flag_bits)
            except Exception as error:
                raise ValueError(f"holds no counts ({error!r:.100}). Run with shots") from None
        elif _is_qiskit(given, "SamplerPubResult"):
            registers = given.data
            self._check_registers({name: bits.num_bits for name, bits in registers.items()})
            shots = zip(
                *(registers[name].get_bitstrings() for name in Outcome._fields), strict=True
            )
            counts = dict(Counter(Outcome(int(flag, 2), int(data, 2)) for flag, data in shots))
        elif isinstance(given, Mapping):
            counts = self._tallied(given)
        else:
            raise ValueError(
                "must be a pytket BackendResult, Qiskit counts or a JSON file of either, not "
                + type(given).__name__
            )
        if not 0 < (total := sum(counts.values())) <= MAX_TOTAL:
            raise ValueError(f"has {total:,} shots. Give from 1 to {MAX_TOTAL:,}")
        return counts

    def _check_registers(self, sizes: Mapping[str, int]) -> None:
        if dict(sizes) != {"data": self.n, "flag": self.flag_bits}:
            found = ", ".join(f"{name}[{size}]" for name, size in sizes.items()) or "none"
            raise ValueError(
                f"has the registers {found}, and the job's circuit has data[{self.n}], "
                f"flag[{self.flag_bits}]. Run that circuit with its own measurements and no others"
            )

    def _tallied(self, given: Mapping[Any, Any]) -> Counts:
        order, layout = self.bit_order, [("data", self.n), ("flag", self.flag_bits)]
        if _is_qiskit(given, "Counts"):
            order = order or "qiskit"
            if registers := getattr(given, "creg_sizes", None):
                self._check_registers(dict(registers))
                layout = registers
        counts: Counter[Outcome] = Counter()
        for key, shots in given.items():
            if isinstance(shots, bool) or not isinstance(shots, Real) or shots < 0 or shots % 1:
                raise ValueError(
                    f"{quoted(key)} has {quoted(shots)} shots. Give whole numbers of shots, not "
                    "probabilities, since the intervals depend on them"
                )
            high, low = divmod(self._value(key, order, layout), 2 ** layout[0][1])
            counts[Outcome(**{layout[0][0]: low, layout[1][0]: high})] += int(float(shots))
        return dict(counts)

    def _value(self, key: Any, order: BitOrder | None, layout: list[tuple[str, int]]) -> int:
        """The classical bits of one outcome as a number, with the first declared bit lowest."""
        width = self.n + self.flag_bits
        text = " ".join(map(str, key)) if isinstance(key, tuple) else str(key).strip()
        if (
            re.fullmatch(r"0x[0-9a-fA-F]+", text)
            and order != "pytket"
            and not int(text, 16) >> width
        ):
            return int(text, 16)
        groups = re.findall("[01]+", text)
        bits = "".join(groups)
        readable = isinstance(key, str | tuple) and re.fullmatch(r"[01 ,()\[\]]+", text)
        if not readable or len(bits) != width:
            raise ValueError(
                f"{quoted(key)} is not an outcome of the job's circuit, which has {self.n} data "
                f"and {self.flag_bits} flag bits. Give each as a string of {width} bits"
            )
        # Only Qiskit parts the registers with a space, and it writes the last one first.
        if isinstance(key, str) and re.fullmatch("[01]+ [01]+", text):
            sizes = [size for _, size in layout]
            if list(map(len, groups)) != (sizes if order == "pytket" else sizes[::-1]):
                raise ValueError(
                    f"{quoted(key)} does not fit the registers flag[{self.flag_bits}] and "
                    f"data[{self.n}]. Run the job's own circuit, and keep Qiskit's keys as they are"
                )
            order = order or "qiskit"
        if order is None:
            raise ValueError(
                f"the bit order of {quoted(key)} is ambiguous. Give the BackendResult or Qiskit's "
                "counts as they come, or state it with bit_order (--bit-order): qiskit if data[0] "
                "is the last bit and the flags come first, or pytket if data[0] is the first bit"
            )
        return int(bits if order == "qiskit" else bits[::-1], 2)


def _is_qiskit(value: object, name: str) -> bool:
    """Whether this is one of Qiskit's objects, told without the second that importing it takes."""
    return any(
        kind.__name__ == name and kind.__module__.startswith("qiskit")
        for kind in type(value).__mro__
    )
