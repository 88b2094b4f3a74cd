"""A spending limit that one job or several share, and its division among their vendor jobs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from qconv.errors import InputError
from qconv.store import JobRecord
from qconv.vendors.vendor import Order

BUDGET_KEY = "submit.max_cost"


@dataclass(frozen=True)
class Budget:
    """The most that some jobs may cost together, in one vendor's unit.

    The vendor enforces it: each vendor job is sent with a limit, and the limits and the bills never
    add up to more than the budget.
    """

    limit: float
    committed: float = 0.0
    """What earlier vendor jobs have cost, or may still cost."""
    subject: str = "the job"
    """What is being bought, for messages."""

    @classmethod
    def after(cls, limit: float, records: Iterable[JobRecord], subject: str) -> Self:
        """The budget of these jobs. A vendor job counts with its bill, or else with its limit."""
        sent = [submission for record in records for submission in record.sent]
        return cls(limit, sum((submission.most_cost for submission in sent), 0.0), subject)

    @property
    def left(self) -> float:
        return self.limit - self.committed

    def excess(self, orders: Sequence[Order]) -> float:
        """By how much the lowest limits that cover the orders exceed what is left, if they do."""
        return max(sum(sum(order.least_limits) for order in orders) - self.left, 0.0)

    def allot(self, orders: Sequence[Order]) -> list[Order]:
        """Give each vendor job of the orders a limit: its share, by price, of what is left.

        What rounding takes from a small vendor job goes to the larger ones. The limits fit the
        budget only if `excess` is 0.
        """
        least = {(i, j): low for i, o in enumerate(orders) for j, low in enumerate(o.least_limits)}
        left, owed, limits = self.left, sum(least.values()), dict[tuple[int, int], float]()
        for key in sorted(least, key=least.__getitem__):
            share = max(least[key], left * min(least[key] / owed, 1))
            limits[key] = orders[key[0]].device.tariff.limit(share)
            left, owed = left - limits[key], owed - least[key]
        return [
            replace(order, allotted=tuple(limits[i, j] for j in range(len(order.least_limits))))
            for i, order in enumerate(orders)
        ]

    def with_margin(self, orders: Sequence[Order]) -> int:
        """A limit that would cover the orders with the margin that their tariff calls for."""
        return math.ceil(self.committed + sum(order.safe_cost for order in orders))

    def require(self, orders: Sequence[Order]) -> None:
        """Raise InputError, with the figures, unless the budget covers the orders."""
        if not orders or not self.excess(orders):
            return
        tariff, estimate = orders[0].device.tariff, sum(order.estimate for order in orders)
        least = [limit for order in orders for limit in order.least_limits]
        facts = [f"{self.subject} would cost about {estimate:,.2f} {tariff.unit}"]
        if quoted := sum(sum(order.quotes.values()) for order in orders):
            facts += [f"for which the vendor quotes {quoted:,.2f}"]
        elif len(least) > 1 and sum(least) > estimate + 1e-6:
            facts += [f"or {sum(least):,g} in whole limits for {len(least)} vendor jobs"]
        facts += [f"over the budget of {self.limit:,g}"]
        if self.committed:
            facts += [f"of which {self.committed:,.2f} is spent or held for shots already sent"]
        elif self.limit > (taken := tariff.limit(self.limit)) == math.floor(self.limit):
            facts += [f"which the vendor takes as {taken:g}"]
        others = "" if self.committed else ", lower shots, or use encoding: auto"
        raise InputError(
            f"{', '.join(facts)}. Nothing was sent. Raise it to {self.with_margin(orders)}{others}",
            BUDGET_KEY,
        )


def fair_shares(total: float, floors: Sequence[float], wants: Sequence[float]) -> list[float]:
    """Divide `total` by max-min fairness above the floors.

    Each party gets its floor and an equal part of the rest. One that wants less than that gets what
    it wants, and the others share the difference.
    """
    shares, spare = list(floors), total - sum(floors)
    order = sorted(range(len(shares)), key=lambda index: wants[index] - floors[index])
    for served, index in enumerate(order):
        extra = min(wants[index] - floors[index], spare / (len(order) - served))
        shares[index], spare = shares[index] + extra, spare - extra
    return shares
