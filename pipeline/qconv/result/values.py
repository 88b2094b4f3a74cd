"""The parts of a result that belong to `readout: values`."""

from qconv.result.base import Record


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
