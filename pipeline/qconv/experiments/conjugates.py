"""Conjugate circuits, which cancel coherent errors in any experiment.

A circuit and its complex conjugate have the same outcome probabilities, but a fixed Z or ZZ
rotation enters the two with opposite signs. Adding their counts cancels it to first order.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

from qconv.counts import Outcome
from qconv.experiments.base import CircuitSpec
from qconv.records.tags import Tag


def copies_of(tag: Tag, conjugates: bool) -> list[Tag]:
    """Return the tags that share a circuit's shots: its own, and its conjugate's if asked."""
    return [tag, replace(tag, is_conjugate=True)] if conjugates else [tag]


def with_conjugates(specs: Iterable[CircuitSpec], conjugates: bool) -> list[CircuitSpec]:
    """Return the circuits, each followed by its conjugate if `conjugates` is set."""
    return [replace(spec, tag=tag) for spec in specs for tag in copies_of(spec.tag, conjugates)]


def pooled(counts: Mapping[Tag, Mapping[Outcome, int]]) -> dict[Tag, Mapping[Outcome, int]]:
    """Return the counts with each conjugate's shots added to those of its own circuit."""
    totals = {tag: own for tag, own in counts.items() if not tag.is_conjugate}
    for tag, own in counts.items():
        if tag.is_conjugate:
            plain = replace(tag, is_conjugate=False)
            totals[plain] = total = Counter(totals.get(plain, {}))
            total.update(own)
    return totals
