"""What a job loads for each tile: its samples, plus and minus a carrier of some strength.

The exact answer chooses the strengths, and says how many shots each tile needs.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qconv.classical.arrays import Array, Indices, Integers, Mask, Matrix, Reals, Vector
from qconv.values.carrier import carrier_for
from qconv.values.decoding import SIGNS
from qconv.values.tiles import Tiles

ROOT_STRENGTHS = (0.6, 0.35, 1.0)
"""The carrier's strengths that are tried with roots, over the one that suits differences.

Of 0.1 to 1, each of these is the best on one of the benchmark's workloads.
"""
CLEARANCE = 6.0
"""The filtered carrier is so many error bars high, to tell signs by. Within 0.2 dB of the best of
3 to 8 on those."""
RAISED_STRENGTHS = (0.1, 0.6)
"""Two strengths, as shares of the tile's length: the least for any tile, to clear a real device's
background, and the most that few shots can ask for. They cost 0.04 dB and 1.3 dB."""


@dataclass(frozen=True)
class Plan:
    """The tiles that get circuits, by falling need of shots, and the carrier that each is given."""

    tiles: Tiles
    order: Indices
    carrier: Vector
    reference: Array
    """The filtered carrier at each of a tile's outputs. It is real where the data are."""
    strengths: Reals
    linear: bool
    """Whether the values are to come from differences of counts, and not from their roots."""
    folded: int = 0
    """How many of the first tiles are also run folded, to measure the gain."""

    @property
    def signs(self) -> list[str]:
        """The circuits of each tile."""
        return list(SIGNS)[: 2 if np.isrealobj(self.reference) else 4]

    @property
    def rows(self) -> Indices:
        """The place in `order` of each tile that is run, and then of each folded one."""
        return np.append(np.arange(len(self.order)), np.arange(self.folded))

    def _with_carrier(self, own: Matrix, carrier: Vector) -> Matrix:
        weights = np.multiply.outer(self.strengths, [SIGNS[sign] for sign in self.signs])
        return np.asarray(own[:, None] + weights[..., None] * carrier)

    @cached_property
    def lengths(self) -> Reals:
        """The length of what each circuit loads, by tile and sign."""
        loads = self._with_carrier(self.tiles.samples[self.order], self.carrier)
        return np.asarray(np.linalg.norm(loads, axis=-1))

    @cached_property
    def signals(self) -> Matrix:
        """The unit vector that each circuit loads."""
        loads = self._with_carrier(self.tiles.samples[self.order], self.carrier)
        return np.asarray(loads / self.lengths[..., None])

    @property
    def outputs(self) -> Matrix:
        """What an exact kernel makes of each of `signals`."""
        return np.asarray(self._with_carrier(self.exact, self.reference) / self.lengths[..., None])

    @cached_property
    def exact(self) -> Matrix:
        """Each tile's right outputs, less what its mean adds."""
        return self.tiles.outputs[self.order]

    @cached_property
    def wanted(self) -> Mask:
        """Which of each tile's outputs lie inside the whole output."""
        return self.tiles.grid.places[self.order] >= 0

    @property
    def needs(self) -> Reals:
        """For each of `rows`, its squared error with one shot, but for a factor that all share."""
        ratios = np.abs(self.exact / np.multiply.outer(self.strengths, self.reference)) ** 2
        # Roots keep about a fifth of the error that differences owe to a weak carrier.
        factors = (1 + ratios * (1 if self.linear else 0.2)) * self.wanted
        own = np.square(self.lengths).sum(axis=1) * factors.sum(axis=1)
        # The gain's error scales the whole output, and the folded tiles share it by energy.
        energies = (np.abs(self.exact) ** 2 * self.wanted).sum(axis=1) + 1e-100
        first = energies[: self.folded]
        each = (own / self.wanted.sum(axis=1))[: self.folded]
        return np.append(own, each * first * energies.sum() / (2 * first.sum() ** 2 or 1))

    def at_strength(self, factor: float, bars: Reals | float = 0.0) -> "Plan":
        """The plan with `factor` times the strength that gives differences their least error.

        `bars` is about one error bar of each tile, over the tile's length.
        """
        norms = np.linalg.norm(self.tiles.samples[self.order], axis=1)
        ratios = np.mean(np.abs(self.exact / self.reference) ** 2, axis=1, where=self.wanted)
        least = np.clip(CLEARANCE * bars / np.abs(self.reference).mean(), *RAISED_STRENGTHS)
        strengths = np.maximum(factor * np.sqrt(norms * np.sqrt(ratios)), least * norms).clip(1e-12)
        # A tile that is a multiple of the carrier must not cancel it: nothing could be loaded.
        cancels = replace(self, strengths=strengths).lengths.min(axis=1) < 0.1 * strengths
        return replace(self, strengths=np.where(cancels, 1.5, 1) * strengths)

    def rivals(self, alpha: float, shots: Integers) -> list["Plan"]:
        """The strengths and ways of decoding that may suit these shots best."""
        bars = alpha / np.sqrt(8 * shots[: len(self.order)])
        found = [replace(self, linear=True).at_strength(1.0)]
        return found + [self.at_strength(f, bars) for f in ROOT_STRENGTHS if not self.linear]


def plan_for(tiles: Tiles, real: bool, folded: int) -> Plan:
    """A first plan for these tiles, of which the `folded` neediest are also run folded."""
    problem, some = tiles.problem, tiles.varying
    carrier = carrier_for(problem, tiles.response, real)
    reference = problem.apply(carrier, tiles.response)[problem.kept]
    linear = folded > 0 or not real
    plan = Plan(tiles, some, carrier, reference.real if real else reference, np.ones(0), linear)
    plan = plan.at_strength(1.0 if linear else ROOT_STRENGTHS[0])
    rank = np.argsort(-plan.needs, kind="stable")
    ranked = replace(plan, order=some[rank], strengths=plan.strengths[rank])
    return replace(ranked, folded=min(folded, len(some)))
