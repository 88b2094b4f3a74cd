"""The part of a result that lists a job's circuits and says how their counts are read."""

import pkgutil
from typing import Annotated, Any

from pydantic import BeforeValidator, SerializeAsAny, computed_field

from qconv.records.base import Record
from qconv.records.tags import Tag

DECODERS = {
    "magnitudes": "qconv.experiments.magnitudes.decoder:MagnitudeDecoder",
    "amplitudes": "qconv.experiments.bases.amplitudes:AmplitudeDecoder",
    "bases": "qconv.experiments.bases.decoder:BasisDecoder",
    "carrier": "qconv.experiments.carrier.decoder:CarrierDecoder",
    "bank": "qconv.experiments.bank:BankDecoder",
}
"""The class of each kind of decoder. It lives beside its experiment, and loads on first use."""


class DecoderRecord(Record):
    """The stored constants of a decoder. Each kind is a subclass of `experiments.base.Decoder`."""

    kind: str
    """Its key in `DECODERS`."""


def _of_its_kind(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    if given.get("kind") not in DECODERS:
        raise ValueError("is not a kind of decoder that this version of qconv has")
    return pkgutil.resolve_name(DECODERS[given["kind"]]).model_validate(given)


AnyDecoder = Annotated[SerializeAsAny[DecoderRecord], BeforeValidator(_of_its_kind)]


class Tiling(Record):
    """How a signal is cut into overlapping tiles."""

    shape: list[int]
    """The samples that a tile loads, on each axis."""
    step: list[int]
    """The outputs that it gives. Tiles lie on a grid of this step, from index 0, row by row."""
    count: int
    """All the tiles, constant ones too."""


class Readout(Record):
    """A job's circuits, the programs that they are packed into, and the decoder of their counts.

    A program is what a machine is sent: one circuit, or several that are packed together.
    """

    settings: list[str]
    """The name of each program that runs."""
    shots: list[int]
    """The shots of each program, in the same order."""
    parts: dict[str, list[str]] = {}
    """For each packed program, the names of its circuits, in the order of their registers."""
    tags: dict[str, Tag]
    """What each circuit is for, by its name."""
    registers: list[tuple[int, int]]
    """The sizes of the data and the flag register: one pair, or one for each kernel of a bank."""
    decoder: AnyDecoder
    """All that turns the counts into the output. It holds nothing of the exact answer."""
    tiles: Tiling | None = None
    """How the signal was cut, if it was."""
    scale: float
    """The length of an output that every shot of the first circuit would pass, in user units."""
    quadrant: int = 0
    """The quarter-turn that amplification was stated to end in. It is 0 where that is measured."""
    axis_bits: list[int]
    """The data qubits of each axis of the first circuit, rows first."""

    @computed_field(repr=False)  # type: ignore[prop-decorator]
    @property
    def decoding(self) -> SerializeAsAny[DecoderRecord] | None:
        """`decoder` in a job that reads its signs against a carrier, and None in any other."""
        return self.decoder if self.decoder.kind == "carrier" else None

    def parts_of(self, setting: str) -> dict[str, int | None]:
        """The names of a program's circuits, each with its position if the program is packed."""
        if setting not in self.parts:
            return {setting: None}
        return {name: place for place, name in enumerate(self.parts[setting])}
