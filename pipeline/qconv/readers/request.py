"""What a config asks of a vector file, and the account that a reader gives of that file."""

import itertools
from dataclasses import dataclass, field

from qconv.readers.lists import check_length, most_values
from qconv.readers.numbers import DecimalMark
from qconv.readers.text import quoted

LONG_CURE = "Take a part with `start` and `length`, such as `length: 1024`"
_MOST_LISTED = 6


@dataclass(frozen=True)
class Request:
    """The config's keys for one file. `config.sources.FileVector` describes them."""

    key: str
    """`signal` or `kernel`. A column or a variable of this name is the one that is meant."""
    dimensions: int | None = None
    """None while the file itself may decide."""
    origin_given: bool = False
    tiled: bool = False
    """Whether the values will be cut into tiles, so that there may be more of them."""
    columns: tuple[str, ...] = ()
    decimal: DecimalMark | None = None
    sheet: str | None = None
    header: bool | None = None
    start: int | None = None
    length: int | None = None
    resize: tuple[int, int] | None = None

    @property
    def most_values(self) -> float:
        """How many values the file may hold before the part that is asked for is too long."""
        return (
            float("inf")
            if self.length or self.resize
            else most_values(self.tiled) + (self.start or 0)
        )

    def check_count(self, count: int) -> None:
        """Raise ValueError if a file of at least `count` values is too long for this request."""
        if count > self.most_values:
            shrink = "Shrink it with `resize`, such as `resize: [32, 32]`"
            check_length(count, self.key, self.tiled, shrink if self.dimensions == 2 else LONG_CURE)


@dataclass
class Ledger:
    """Where the values of a file were found, and what became of everything else in it.

    A reader may leave out part of a file only by entering it here, under its role. The entries
    become the file's echo, so nothing is dropped in silence.
    """

    places: list[str] = field(default_factory=list)
    """Where the values are, such as `column 'volts'`."""
    rows: dict[int, tuple[str, str]] = field(default_factory=dict)
    """The role and the text of each row that is not data, by its number."""
    others: list[str] = field(default_factory=list)
    """The columns, variables and samples that are not data."""
    warnings: list[str] = field(default_factory=list)
    """Whole sentences on what could be read another way, each with the key that settles it."""
    rate: float | None = None
    """The samples a second, where the file says."""
    picked: bool = False
    """Whether `column` was spent on picking one of several named lists."""

    def set_aside(self, number: int, role: str, text: str) -> None:
        """Record that row `number` is no data, but a `role` such as header or comment."""
        self.rows[number] = (role, " ".join(text.split()))

    def summary(self) -> str:
        """All that was set aside, with neighbouring rows of one role as a range."""
        parts = []
        ordered = enumerate(sorted(self.rows))
        for (role, _), run in itertools.groupby(
            ordered, lambda entry: (self.rows[entry[1]][0], entry[1] - entry[0])
        ):
            first, *rest = (number for _, number in run)
            text = quoted(self.rows[rest[-1] if rest else first][1])
            parts.append(
                f"rows {first} to {rest[-1]} ({role}, ending {text})"
                if rest
                else f"row {first} ({role} {text})"
            )
        return ", ".join(_shortened(parts) + _shortened(self.others))


def _shortened(parts: list[str]) -> list[str]:
    extra = len(parts) - _MOST_LISTED
    return [*parts[:_MOST_LISTED], f"{extra} more"] if extra > 1 else parts


def listed(names: list[str]) -> str:
    """Names from a file, few and short enough for a message."""
    return ", ".join(_shortened([" ".join(name.split())[:40] for name in names]))
