"""The parts of a result that belong to `readout: values`."""

from qconv.records.base import Pair, Record

FOLDED = "-folded"
"""How the name of a circuit ends whose gates run three times over, for `mitigation: zne`."""


class Tiling(Record):
    """How a signal is cut into overlapping tiles."""

    shape: list[int]
    """The samples that a tile loads, on each axis."""
    step: list[int]
    """The outputs that it gives. Tiles lie on a grid of this step, from index 0, row by row."""
    count: int
    """All the tiles, constant ones too."""


class SnrCurve(Record):
    """What one size of tile should reach at each price."""

    tile: list[int] | None
    """The tile's shape, or None for no tiles."""
    costs: list[float]
    """Rising prices of the whole job, in `Cost.unit`."""
    snr: list[float]
    """The predicted SNR at each, in dB."""
    chosen: bool = False
    """Whether the job uses this size."""


class Decoding(Record):
    """The scales that turn a job's counts into values. It holds nothing of the exact answer."""

    unit: float
    """What 1 is in the user's units, in `offsets`, `strengths` and `scales`."""
    step: list[int]
    """The shape of one tile's outputs. An untiled job is one tile."""
    kept: list[int]
    """The value of the data register for each of those outputs."""
    reference: list[Pair]
    """The carrier as the kernel filters it, at each of them."""
    offsets: list[Pair]
    """For every tile, its mean times the kernel's sum, which is added back."""
    tiles: list[int]
    """The tiles that have circuits. The others are constant."""
    signs: list[str]
    """The circuits of each: `plus` and `minus` the carrier, and for complex data i times it."""
    strengths: list[float]
    """The factor on the carrier in each."""
    scales: list[list[float]]
    """By tile and sign, the size of an output on which every shot would land."""
    linear: bool
    """Whether values come from differences of counts alone, and not from their roots too."""
    folded: int = 0
    """How many of the first `tiles` also run folded, for `mitigation: zne`."""

    def parts(self) -> list[list[str]]:
        """The names of the small circuits: a row for each of `tiles`, then for each folded one."""
        rows = [(tile, "") for tile in self.tiles]
        rows += [(tile, FOLDED) for tile in self.tiles[: self.folded]]
        return [
            [f"t{tile}-" * (len(self.offsets) > 1) + sign + end for sign in self.signs]
            for tile, end in rows
        ]
