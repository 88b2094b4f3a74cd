"""A bank of kernels: one experiment for each, run as one job whose output has a first axis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, chain
from typing import Any, Literal, TypeVar

import numpy as np

from qconv.classical.arrays import Vector
from qconv.experiments.base import CircuitSpec, Decoded, Decoder, Experiment, Observations
from qconv.experiments.binomial import proportion
from qconv.experiments.carrier.decoder import CarrierDecoder
from qconv.records.scores import Measured, Mitigated
from qconv.records.tags import Tag

T = TypeVar("T")
_LISTS = ("values", "magnitudes", "errors", "shot_errors")


def of_kernel(by_tag: Mapping[Tag, T], kernel: int) -> dict[Tag, T]:
    """Return the entries of one kernel of a bank, tagged as if it were the job's only kernel."""
    return {replace(tag, kernel=None): own for tag, own in by_tag.items() if tag.kernel == kernel}


class BankDecoder(Decoder):
    """Decodes each kernel's circuits by themselves, and stacks the outputs."""

    kind: Literal["bank"] = "bank"
    members: list[CarrierDecoder]
    """The decoder of each kernel. Their outputs have one shape."""

    def decode(self, observed: Observations) -> Decoded:
        counts, errors = observed
        decoded = [
            member.decode_tiles(
                Observations(of_kernel(counts, k), None if errors is None else of_kernel(errors, k))
            )
            for k, member in enumerate(self.members)
        ]
        if not (shots := sum(own.shots for own in decoded)):
            return Decoded(None, 0)
        outputs = [own.measured for own in decoded if own.measured]
        starts = accumulate((len(member.offsets) for member in self.members), initial=0)
        accepted = list(chain.from_iterable(own.counts for own in outputs))
        data_shots = sum(
            sum(own.values()) for tag, own in counts.items() if (tag.role, tag.fold) == ("data", 1)
        )
        measured = Measured(
            **_stacked(outputs),
            counts=accepted,
            success_probability=proportion(sum(accepted), max(data_shots, 1)),
            magnitude_intervals=None,
            missing_tiles=[
                start + tile
                for start, own in zip(starts, outputs, strict=False)
                for tile in own.missing_tiles
            ],
            mitigated=_mitigated(outputs),
            shape=[len(self.members), *self.members[0].shape],
        )
        notes = dict.fromkeys(note for own in decoded for note in own.notes)
        return Decoded(measured, shots, list(notes))

    def blind_outputs(self) -> list[Vector]:
        each = [member.blind_outputs() for member in self.members]
        return [np.concatenate(outputs) for outputs in zip(*each, strict=True)]


def _stacked(outputs: Sequence[Measured | Mitigated]) -> dict[str, Any]:
    return {name: [entry for own in outputs for entry in getattr(own, name)] for name in _LISTS}


def _mitigated(outputs: Sequence[Measured]) -> Mitigated | None:
    """Return the corrected outputs, with the raw one for a kernel that could not be corrected."""
    if not (corrected := [own.mitigated for own in outputs if own.mitigated]):
        return None
    gains = [own.gain for own in corrected if own.gain]
    return Mitigated(
        **_stacked([own.best for own in outputs]),
        success_probability=float(np.mean([own.success_probability for own in corrected])),
        gain=float(np.mean(gains)) if gains else None,
    )


@dataclass(frozen=True)
class BankExperiment:
    """The experiments of a bank's kernels, with each circuit tagged by its kernel."""

    members: Sequence[Experiment]

    def circuits(self) -> list[CircuitSpec]:
        return [
            replace(spec, tag=replace(spec.tag, kernel=kernel))
            for kernel, member in enumerate(self.members)
            for spec in member.circuits()
        ]

    def decoder(self) -> BankDecoder:
        return BankDecoder.model_validate({"members": [own.decoder() for own in self.members]})
