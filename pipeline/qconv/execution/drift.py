"""Whether a job's batches of shots come from the same distributions."""

from collections.abc import Mapping, Sequence

import numpy as np

from qconv.counts import Counts

FALSE_ALARM_RATE = 1e-3
"""How often batches from a steady machine are said to disagree. A judgement."""
LEAST_EXPECTED = 5
"""Outcomes that a batch should show fewer times than this are pooled: Cochran's rule."""


def homogeneity(batches: Sequence[Mapping[str, Counts]]) -> float:
    """The p-value of Pearson's chi-squared test that each circuit is alike in every batch.

    The circuits are independent, so their statistics and degrees of freedom add up.
    """
    from scipy.special import chdtrc

    statistic, freedom = 0.0, 0
    for name in {name for batch in batches for name in batch}:
        samples = [batch[name] for batch in batches if batch.get(name)]
        outcomes = list({outcome for sample in samples for outcome in sample})
        if len(samples) < 2:
            continue
        table = np.array([[own.get(o, 0) for o in outcomes] for own in samples], dtype=np.float64)
        shares = table.sum(axis=1) / table.sum()
        is_rare = shares.min() * table.sum(axis=0) < LEAST_EXPECTED
        table = np.column_stack([table[:, ~is_rare], table[:, is_rare].sum(axis=1)])
        table = table[:, shares.min() * table.sum(axis=0) >= LEAST_EXPECTED]
        if table.shape[1] > 1 and table.sum(axis=1).all():
            expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
            statistic += float(((table - expected) ** 2 / expected).sum())
            freedom += (len(table) - 1) * (table.shape[1] - 1)
    return float(chdtrc(freedom, statistic)) if freedom else 1.0


def drift_warnings(batches: Sequence[Mapping[str, Counts]]) -> list[str]:
    """A warning if the batches differ by more than shot noise explains."""
    if len(batches) < 2 or (chance := homogeneity(batches)) >= FALSE_ALARM_RATE:
        return []
    p_value = f"p = {chance:.1g}" if chance > 1e-12 else "p < 1e-12"
    return [
        f"Warning: the job's {len(batches)} batches of shots disagree by more than shot noise "
        f"(chi-squared test, {p_value}), so the machine may have drifted between them. The result "
        "is their sum, and its error bars may be too small."
    ]
