"""Raw shots, as every executor returns them and the store keeps them."""

from collections import Counter
from collections.abc import ItemsView, Iterable, Iterator, Mapping, ValuesView
from typing import NamedTuple, Self


class Outcome(NamedTuple):
    """A circuit's two classical registers as integers: bit j has weight 2^j."""

    flag: int
    data: int


Counts = Mapping[Outcome, int]
"""The number of shots with each outcome of one circuit, rejected ones too."""


class CircuitCounts(Mapping[Outcome, int]):
    """Counts that know their circuit. They cannot be changed, and add up only with its others."""

    __slots__ = ("_circuit", "_shots", "_tally")

    def __init__(self, circuit: str, tally: Counts):
        self._circuit, self._tally, self._shots = circuit, dict(tally), sum(tally.values())

    @classmethod
    def of_rows(cls, circuit: str, rows: Iterable[tuple[int, int, int]]) -> Self:
        """Build the counts from rows of flag, data and number of shots."""
        return cls(circuit, {Outcome(flag, data): shots for flag, data, shots in rows})

    @property
    def circuit(self) -> str:
        """The hash of the circuit."""
        return self._circuit

    @property
    def shots(self) -> int:
        """The number of shots, over all outcomes."""
        return self._shots

    def check_circuit(self, circuit: str) -> None:
        """Raise ValueError unless these are the counts of the circuit with this hash."""
        if circuit != self._circuit:
            raise ValueError(f"the counts of circuit {self._circuit} are not those of {circuit}")

    def __add__(self, other: "CircuitCounts") -> "CircuitCounts":
        if not isinstance(other, CircuitCounts):
            return NotImplemented
        other.check_circuit(self._circuit)
        return CircuitCounts(self._circuit, Counter(self._tally) + Counter(other._tally))

    def __getitem__(self, outcome: Outcome) -> int:
        return self._tally[outcome]

    def __iter__(self) -> Iterator[Outcome]:
        return iter(self._tally)

    def __len__(self) -> int:
        return len(self._tally)

    # The inherited views would look up every key again.
    def items(self) -> ItemsView[Outcome, int]:
        return self._tally.items()

    def values(self) -> ValuesView[int]:
        return self._tally.values()

    def __repr__(self) -> str:
        return f"<{self._shots:,} shots of circuit {self._circuit}>"


class Registers(NamedTuple):
    """The classical registers that one circuit of a program is measured into."""

    data_bits: int
    flag_bits: int
    place: int | None = None
    """The circuit's index in a packed program. None if it is the whole program."""

    @property
    def sizes(self) -> dict[str, int]:
        """The number of bits of the data and then the flag register, by the register's name."""
        return dict(zip(registers(self.place), (self.data_bits, self.flag_bits), strict=True))


MAIN = "main"
"""The name of the circuit that measures a job's whole output as it is."""


def registers(place: int | None = None) -> tuple[str, str]:
    """The names of a circuit's data and flag registers, given its `place` in a packed program."""
    return ("data", "flag") if place is None else (f"data_{place}", f"flag_{place}")
