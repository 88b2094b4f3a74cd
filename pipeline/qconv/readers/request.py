"""What a config asks of a vector file, and the account that a reader gives of that file."""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from qconv.classical.arrays import Vector
from qconv.limits import MAX_TILED_VALUES, MAX_VECTOR_N
from qconv.readers.numbers import DecimalMark
from qconv.spelling import canonical, listed, quoted, suggestion

MAX_VALUES: int = 2**MAX_VECTOR_N
TILES_CURE = f"Or set `tiles: auto`, which takes a signal of up to {MAX_TILED_VALUES:,}"
NO_NUMBERS = "holds no numbers. Export it again, or write one value on each row"
_PART_CURE = "Take a part with `start` and `length`, such as `length: 1024`"


def check_length(length: int, tiled: bool, cure: str = "Shorten it") -> None:
    """Raise ValueError if a vector is past its limit, which is higher for a signal in tiles."""
    if tiled and length > MAX_TILED_VALUES:
        limits = f"{MAX_TILED_VALUES:,} values with tiles, and {MAX_VALUES:,} without"
        raise ValueError(f"is too long: the limit is {limits}. {cure}")
    if not tiled and length > MAX_VALUES:
        raise ValueError(f"is too long: the limit is {MAX_VALUES:,} values. {cure}. {TILES_CURE}")


@dataclass(frozen=True)
class Reading:
    """What a file or an object holds."""

    values: Vector
    """With one axis, or with two for an image or a matrix."""
    notes: list[str]
    """What was read and set aside, and then any warnings."""
    rate: float | None = None
    """The samples a second, where the source says."""
    full_scale: float | None = None
    """The sample value at which a recording clips."""


@dataclass
class Ledger:
    """Where the values of a file were found, and what became of everything else in it.

    A reader may leave out part of a file only by entering it here, under its role. The entries
    become the file's note, so nothing is dropped in silence.
    """

    places: list[str] = field(default_factory=list)
    """Where the values are, such as `column 'volts'`."""
    rows: dict[int, tuple[str, str]] = field(default_factory=dict)
    """The role and the text of each row that is not data, by its number."""
    others: list[str] = field(default_factory=list)
    """The columns, variables and samples that are not data."""
    settings: dict[str, str] = field(default_factory=dict)
    """The single values that stand beside the data in JSON, by name."""
    warnings: list[str] = field(default_factory=list)
    """Whole sentences on what could be read another way, each with the key that settles it."""
    picked: bool = False
    """Whether `column` has been used, to pick from a table or among named arrays."""
    rate: float | None = None
    full_scale: float | None = None

    def warn(self, sentence: str) -> None:
        if sentence not in self.warnings:
            self.warnings.append(sentence)

    def set_aside(self, number: int, role: str, text: str) -> None:
        """Record that row `number` is no data, but a `role` such as header or comment."""
        self.rows[number] = (role, " ".join(text.split()))

    def choose(
        self, what: str, names: Collection[str], wanted: Sequence[str], likely: Sequence[str] = ()
    ) -> list[str]:
        """The `wanted` among a file's sheets, lists or variables, or else the one `likely` name."""
        if not wanted and len(likely) > 1:
            key = "sheet" if what == "sheet" else "column"
            raise ValueError(f"has several {what}s ({listed(likely)}). Name one with `{key}`")
        chosen = []
        for name in wanted or likely:
            if (own := name if name in names else canonical(name, names)) is None:
                raise ValueError(f"has no {what} {quoted(name)}. {suggestion(name, names)}")
            chosen.append(own)
        if not chosen:
            raise ValueError(NO_NUMBERS)
        self.places.append(" and ".join(f"{what} {quoted(name)}" for name in chosen))
        self.others += [f"{what} {quoted(name)}" for name in names if name not in chosen]
        return chosen

    def reading(self, values: Vector, key: str, name: str) -> Reading:
        """The values of `key`, with this account of their source, which has this `name`."""
        count = " x ".join(map(str, values.shape)) + (" values" if values.size > 1 else " value")
        places = [*self.places, f"{self.rate:g} Hz"] if self.rate else self.places
        where = f" ({', '.join(places)})" if places else ""
        first, last = (f"{v if v.imag else v.real:.10g}" for v in values.ravel()[[0, -1]].tolist())
        note = (
            f"{key}: read {count} from {name}{where}, first {first}, last {last}; "
            f"set aside: {self._summary() or 'nothing'}."
        )
        warnings = [f"{key}: {name}: {warning}" for warning in self.warnings]
        return Reading(values, [note, *warnings], self.rate, self.full_scale)

    def _summary(self) -> str:
        """All that was set aside, with neighbouring rows of one role as a range."""
        parts = []
        for (role, _), run in itertools.groupby(
            enumerate(sorted(self.rows)), lambda pair: (self.rows[pair[1]][0], pair[1] - pair[0])
        ):
            first, *rest = (number for _, number in run)
            where = (
                f"rows {first} to {rest[-1]} ({role}, ending" if rest else f"row {first} ({role}"
            )
            parts.append(f"{where} {quoted(self.rows[first + len(rest)][1])})")
        keys = [f"key {quoted(name)} ({quoted(value)})" for name, value in self.settings.items()]
        return ", ".join(listed(some, 200) for some in (parts, self.others + keys) if some)


@dataclass(frozen=True)
class Request:
    """The config's keys for one file. `config.sources.FileVector` describes them."""

    key: str
    """`signal` or `kernel`. A column or a variable of this name is the one that is meant."""
    dimensions: int | None = None
    """None while the file itself may decide."""
    origin_given: bool = False
    tiled: bool = False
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
        most = (MAX_TILED_VALUES if self.tiled else MAX_VALUES) + (self.start or 0)
        return math.inf if self.length or self.resize else most

    def check_count(self, count: int) -> None:
        """Raise ValueError if a file of at least `count` values is too long for this request."""
        if count > self.most_values:
            shrink = "Shrink it with `resize`, such as `resize: [32, 32]`"
            check_length(count, self.tiled, shrink if self.dimensions == 2 else _PART_CURE)

    def part(self, total: int, ledger: Ledger) -> slice:
        """The entries that `start` and `length` ask for, of a vector that has `total`."""
        if self.resize:
            raise ValueError(
                "`resize` is for images, and this is read as one vector. Set `dimensions: 2`, or "
                "take a part with `start` and `length`"
            )
        if not total:
            raise ValueError(NO_NUMBERS)
        start = self.start or 0
        stop = start + self.length if self.length else total
        if start >= total or stop > total:
            raise ValueError(f"has {total:,} values, counted from 0. Lower `start` or `length`")
        check_length(stop - start, self.tiled, _PART_CURE)
        if stop - start < total:
            ledger.others.insert(0, f"all but entries {start:,} to {stop - 1:,} of {total:,}")
        return slice(start, stop)
