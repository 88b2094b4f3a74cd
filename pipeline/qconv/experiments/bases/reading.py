"""From the counts of a job's bases to the fields of its result, for any readout that has bases."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from qconv.classical.arrays import Array, Indices, to_pairs
from qconv.experiments.base import Observations, total_shots
from qconv.experiments.bases.curvature import Residual
from qconv.experiments.bases.estimate import StateEstimate, estimate
from qconv.experiments.bases.length import Acceptance, Postselection
from qconv.experiments.bases.likelihood import BasisCounts
from qconv.experiments.bases.phases import MIN_GROUP_SHARE
from qconv.experiments.bases.product import ProductBases
from qconv.experiments.binomial import postselect
from qconv.experiments.length import LENGTH_TAG
from qconv.records.scores import PureStateFit
from qconv.records.tags import Tag

POOR_FIT = 1e-4
"""The p-value under which a fit gets a note: once in 10,000 jobs whose noise is flat."""
LISTED = 8
"""The most indices that a note spells out."""


class BasisReading(NamedTuple):
    """The output as the counts show it."""

    fields: dict[str, Any]
    """`values`, `errors` and `shot_errors`, as a result holds them."""
    magnitudes: list[float]
    accepted_share: float
    """The share of shots whose flags read 0."""
    fit: PureStateFit
    groups: list[list[int]] | None
    notes: list[str]


@dataclass(frozen=True)
class StateReader:
    """The bases of a job's circuits, and the constants that give the fitted state its units."""

    tags: Sequence[Tag]
    rotations: Array
    """For each of `tags`, the 2 x 2 unitary on each data qubit."""
    kept: Indices
    real: bool
    scale: float
    flag_bits: int
    rounds: int
    quadrant: int = 0
    approximation_error: float = 0.0
    """Relative to the output's rms value. It joins the bias."""

    def read(self, observed: Observations, corrected: bool = False) -> BasisReading | None:
        """Fit the bases that have accepted shots. Return None if none has.

        With `corrected`, readout errors are undone first, and the result is None if they cannot be.
        """
        rows = {tag: self._accepted(observed, tag, corrected) for tag in (*self.tags, LENGTH_TAG)}
        if corrected and any(rows[tag] is None for tag in rows if observed.counts.get(tag)):
            return None
        present = [(index, row) for index, tag in enumerate(self.tags) if (row := rows[tag])]
        if not (used := {index: tally for index, (tally, _) in present if tally.any()}):
            return None
        data = BasisCounts(ProductBases(self.rotations[list(used)]), np.array(list(used.values())))
        main = Acceptance(data.total, sum(shots for _, (_, shots) in present))
        plain = Acceptance(float(row[0].sum()), row[1]) if (row := rows[LENGTH_TAG]) else None
        flags = Postselection(self.flag_bits, main, self.rounds, plain, self.quadrant)
        found = estimate(data, flags, self.kept, self.real)
        inexact = self.approximation_error * np.sqrt(np.mean(np.abs(found.values) ** 2))
        found = found._replace(errors=np.hypot(found.errors, inexact))
        fields = {
            "values": to_pairs(self.scale * found.values.astype(np.complex128)),
            "errors": (self.scale * found.errors).tolist(),
            "shot_errors": (self.scale * found.shot_errors).tolist(),
        }
        fit = PureStateFit(
            background=found.background,
            reduced_chi_squared=max(1 + found.residual.excess, 0.0),
            degrees_of_freedom=found.residual.degrees_of_freedom,
            p_value=_p_value(found.residual),
        )
        notes = [*_open_signs(found, self.real), *_poor_fit(fit)]
        magnitudes = (self.scale * np.abs(found.values)).tolist()
        return BasisReading(fields, magnitudes, min(main.share, 1.0), fit, found.groups, notes)

    def _accepted(
        self, observed: Observations, tag: Tag, corrected: bool
    ) -> tuple[Array, float] | None:
        """Return a circuit's accepted shots at each index and all its shots, if it has any."""
        if not (shots := total_shots(counts := observed.counts.get(tag, {}))):
            return None
        if not corrected:
            return postselect(counts, self.rotations.shape[1]).astype(np.float64), shots
        errors = (observed.readout_errors or {}).get(tag)
        if errors is None or not errors.can_be_undone:
            return None
        # A likelihood takes no negative counts, and the correction makes the counts worth fewer.
        tally, inflation = errors.inverted(counts)
        positive = tally.clip(0)
        positive *= max(tally.sum(), 0) / max(positive.sum(), 1e-300)
        return positive / inflation, shots / inflation


def _p_value(residual: Residual) -> float:
    """Return the tail of the chi-squared distribution that has the residual's spread."""
    freedom = 2 / residual.spread**2
    return float(chdtrc(freedom, freedom * max(1 + residual.excess, 0)))


def _open_signs(found: StateEstimate, real: bool) -> list[str]:
    """Return a note if the counts leave the sign or phase of a sizeable value open."""
    if found.groups is not None:
        if len(found.groups) < 2:
            return []
        shown = " and ".join(map(_abridged, found.groups[:5]))
        return [
            f"The relative sign or phase is undetermined between the indices {shown}"
            f"{' and others' if len(found.groups) > 5 else ''}: only zeros, or values too small "
            "for this many shots, connect them. Magnitudes, and signs within each group, still "
            "hold. readout: values measures every sign."
        ]
    energies = np.abs(found.values) ** 2
    is_open = energies < (2 * found.errors) ** 2
    # Zeros have no sign to lose, and their fitted squares average one squared error bar.
    sizeable = is_open & (energies >= MIN_GROUP_SHARE * energies.sum())
    if not sizeable.any() and energies[is_open].sum() < 5 * MIN_GROUP_SHARE * energies.sum():
        return []
    return [
        f"The counts leave the {'sign' if real else 'phase'} open at the indices "
        f"{_abridged(np.flatnonzero(is_open).tolist())}, whose values lie within two error bars "
        "of zero. More shots would narrow the bars."
    ]


def _abridged(indices: list[int]) -> str:
    if len(indices) <= LISTED:
        return str(indices)
    return f"[{indices[0]}, {indices[1]}, ... {indices[-1]}] ({len(indices)} in all)"


def _poor_fit(fit: PureStateFit) -> list[str]:
    if fit.p_value >= POOR_FIT or fit.reduced_chi_squared < 2:
        return []
    return [
        "One pure state over a flat background does not explain the counts: the reduced "
        f"chi-squared is {fit.reduced_chi_squared:.1f}. The device's noise has structure, so the "
        "error bars are widened for it, and more shots will help little."
    ]
