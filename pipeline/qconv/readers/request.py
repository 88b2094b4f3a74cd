"""The options for reading a file, and the report of what was read from it and set aside."""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from qconv.classical.arrays import Vector
from qconv.limits import MAX_TILED_VALUES, MAX_VECTOR_N
from qconv.readers.numbers import DecimalMark
from qconv.readers.sampling import SampleRate, TimeAxis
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
    """The values of a file or a Python object, with its notes and its sampling."""

    values: Vector
    """One axis, or two for an image or a matrix, and one more if there is a `channel_axis`."""
    notes: list[str]
    """What was read and set aside, and then any warnings."""
    rate: SampleRate | None = None
    full_scale: float | None = None
    """The sample value at which a recording clips."""
    times: TimeAxis | None = None
    channel_axis: int | None = None

    @property
    def dimensions(self) -> int:
        """The number of axes of one channel."""
        return self.values.ndim - (self.channel_axis is not None)


@dataclass
class ReadReport:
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
    """The single values beside the data in a JSON, .mat or .npz file, by name."""
    warnings: list[str] = field(default_factory=list)
    """Whole sentences on what could be read another way, each with the key that settles it."""
    picked: bool = False
    """Whether `column` has been used, to pick from a table or among named arrays."""
    chose_among: bool = False
    """Whether the file holds other columns or arrays of values beside the chosen ones."""
    dimensions: int | None = None
    """The axes of one channel, where the file's own layout settles them."""
    rate: SampleRate | None = None
    full_scale: float | None = None
    times: TimeAxis | None = None

    def warn(self, sentence: str) -> None:
        if sentence not in self.warnings:
            self.warnings.append(sentence)

    def add_rate(self, rate: SampleRate) -> None:
        """Keep the first sample rate that is found, and warn if a later one disagrees."""
        if self.rate and self.rate.differs_from(rate):
            self.warn(
                f"it gives two sample rates, {self.rate} and {rate}. The first is used unless "
                "`rate` is set."
            )
        self.rate = self.rate or rate

    def set_aside(self, number: int, role: str, text: str) -> None:
        """Record that row `number` is no data, but a `role` such as header or comment."""
        self.rows[number] = (role, " ".join(text.split()))

    def choose(
        self, what: str, names: Collection[str], wanted: Sequence[str], likely: Sequence[str] = ()
    ) -> list[str]:
        """Pick the `wanted` sheets, lists or variables, or else the only `likely` one."""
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
        self.chose_among |= what != "sheet" and len(likely or names) > len(chosen)
        self.places.append(" and ".join(f"{what} {quoted(name)}" for name in chosen))
        self.others += [f"{what} {quoted(name)}" for name in names if name not in chosen]
        return chosen

    def reading(self, values: Vector, request: "ReadRequest", name: str) -> Reading:
        """Return `values` with this report as their notes. `name` is that of their source."""
        key, rate = request.key, request.rate or self.rate
        count = " x ".join(map(str, values.shape)) + (" values" if values.size > 1 else " value")
        places = [*self.places, str(rate)] if rate else self.places
        where = f" ({', '.join(places)})" if places else ""
        first, last = (f"{v if v.imag else v.real:.10g}" for v in values.ravel()[[0, -1]].tolist())
        note = (
            f"{key}: read {count} from {name}{where}, first {first}, last {last}; "
            f"set aside: {self._summary() or 'nothing'}."
        )
        warnings = [f"{key}: {name}: {warning}" for warning in self.warnings]
        notes = [note, *warnings]
        return Reading(values, notes, rate, self.full_scale, self.times, request.channel_axis)

    def _summary(self) -> str:
        """List what was set aside, with neighbouring rows of one role as a range."""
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
class ReadRequest:
    """The config's keys for one file. `config.sources.FileVector` describes them."""

    key: str
    """`signal`, `kernel`, or a kernel of a bank such as `kernels[0]`."""
    dimensions: int | None = None
    """None while the file itself may decide."""
    origin_given: bool = False
    tiled: bool = False
    channel_axis: int | None = None
    columns: tuple[str, ...] = ()
    decimal: DecimalMark | None = None
    sheet: str | None = None
    header: bool | None = None
    start: int | None = None
    length: int | None = None
    resize: tuple[int, int] | None = None
    rate: SampleRate | None = None
    scale: float | None = None

    @property
    def role(self) -> str:
        """`signal` or `kernel`. A column or a variable of this name is chosen by default."""
        return "signal" if self.key == "signal" else "kernel"

    @property
    def keeps_channels(self) -> bool:
        return self.channel_axis is not None

    def check_channels_last(self, what: str, dimensions: int) -> None:
        """Raise ValueError unless `channel_axis` is unset, or is where `what` has its channels."""
        if self.channel_axis not in (None, -1, dimensions):
            raise ValueError(f"is {what}, whose channels are its last axis. Set `channel_axis: -1`")

    @property
    def most_values(self) -> float:
        """The most values that the file may hold, allowing for `start`, `length` and `resize`."""
        most = (MAX_TILED_VALUES if self.tiled else MAX_VALUES) + (self.start or 0)
        return math.inf if self.length or self.resize else most

    def check_count(self, count: int) -> None:
        """Raise ValueError if a file of at least `count` values is too long for this request."""
        if count > self.most_values:
            shrink = "Shrink it with `resize`, such as `resize: [32, 32]`"
            check_length(count, self.tiled, shrink if self.dimensions == 2 else _PART_CURE)

    def part(self, total: int, report: ReadReport) -> slice:
        """Return the slice that `start` and `length` select from `total` entries."""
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
            report.others.insert(0, f"all but entries {start:,} to {stop - 1:,} of {total:,}")
        report.times = report.times and report.times[start:stop]
        return slice(start, stop)
