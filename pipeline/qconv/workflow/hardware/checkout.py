"""Fitting one purchase or many to their budgets, and asking once before anything is spent."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext

from qconv.errors import InputError, QconvError, VerificationError
from qconv.execution.budget import BUDGET_KEY, Budget, fair_shares
from qconv.progress import show_progress
from qconv.result import Result
from qconv.store import Job, Store
from qconv.workflow.hardware import preflight
from qconv.workflow.hardware.purchases import MoreShots, Purchase

REFITS = 3
"""How often `shots: auto` is cut back to fit a budget. A judgement: one cut is enough, unless the
rounding of a vendor's quote then falls badly."""


class Checkout:
    """Purchases that are approved together. Each is paid from the budget that is in its unit."""

    def __init__(
        self, purchases: Iterable[Purchase], budgets: Mapping[str, Budget], go_on: bool = False
    ):
        """With `go_on`, a purchase that cannot be made is set aside and the others continue."""
        self.purchases, self.budgets, self._go_on = list(purchases), budgets, go_on
        self.refused: dict[Purchase, QconvError] = {}
        """The purchases that were set aside, with the reason."""
        self._cut = set[Purchase]()

    def price(self, dry_run: bool) -> None:
        """Give every purchase its final order and limits, or raise if a budget cannot cover them.

        Offline checks come first, so that most refusals need no login. A dry run makes only those.
        """
        for purchase in self.purchases:
            if budget := self.budgets.get(purchase.unit or ""):
                purchase.allowance = budget.left if budget.left > 0 else None
        self._each(self.purchases, lambda purchase: purchase.price_offline(is_required=dry_run))
        self._fit()
        self._require()
        if not dry_run:
            self._each(self.purchases, Purchase.price_live)
            self._fit()
            self._each(self.purchases, Purchase.check_with_vendor)
            self._fit(is_checked=True)
            self._require()

    def terms(self, purchase: Purchase) -> Result:
        """One purchase's job, as the user is asked to approve it."""
        return purchase.terms(self.budgets.get(purchase.unit or ""))

    def division(self) -> Iterator[str]:
        """Say how each budget was divided among purchases with automatic shots."""
        for unit, budget in self.budgets.items():
            automatic = [p for p in self._paid_in(unit) if p.has_automatic_shots]
            cut = [purchase for purchase in automatic if purchase in self._cut]
            if automatic and not cut:
                yield (
                    f"shots: auto did not have to divide the budget of {budget.limit:g} {unit}, "
                    f"which covers the shots that all {len(automatic)} points call for."
                )
            elif cut:
                yield (
                    f"shots: auto divided the budget of {budget.limit:g} {unit}. Each point gets "
                    "its flat charges and an equal share of the rest, and any that needs less "
                    f"leaves the difference to the others. That cuts the shots of {len(cut)} of "
                    f"{len(automatic)} points."
                )

    def require_approval(self, is_approved: bool) -> None:
        """Raise unless the user has approved, or nothing costs money."""
        if not is_approved and any(purchase.unit for purchase in self.purchases):
            raise InputError("not confirmed, so nothing was sent. Pass --yes to spend", "submit")

    def _paid_in(self, unit: str) -> list[Purchase]:
        return [each for each in self.purchases if each.unit == unit and each.is_priced]

    def _each(self, purchases: list[Purchase], step: Callable[[Purchase], None]) -> None:
        for done, purchase in enumerate(purchases := list(purchases)):
            if len(purchases) > 1:
                show_progress("Pricing the points", done, len(purchases), has_parts=True)
            try:
                step(purchase)
            except (InputError, VerificationError) as error:
                if not self._go_on:
                    raise
                if isinstance(error, InputError) and error.key == BUDGET_KEY:
                    problem = "does not cover the sweep. Nothing was sent. For one point's share"
                    raise InputError(f"{problem}: {error.message}", BUDGET_KEY) from None
                self.purchases.remove(purchase)
                self.refused[purchase] = error

    def _fit(self, is_checked: bool = False) -> None:
        """Cut automatic shots until each budget covers its orders, then share out the limits."""

        def rebuild(purchase: Purchase) -> None:
            purchase.build(purchase.order.device)
            if is_checked:
                purchase.check_with_vendor()

        for unit, budget in self.budgets.items():
            for _ in range(REFITS):
                self._each(self._cut_allowances(unit, budget), rebuild)
            paid = self._paid_in(unit)
            for purchase, order in zip(paid, budget.allot([p.order for p in paid]), strict=True):
                purchase.order = order

    def _cut_allowances(self, unit: str, budget: Budget) -> list[Purchase]:
        """If a budget is exceeded, lower the allowances of the dearest purchases. Returns those."""
        paid = self._paid_in(unit)
        automatic = [purchase for purchase in paid if purchase.has_automatic_shots]
        if not (automatic and budget.excess([purchase.order for purchase in paid])):
            return []
        orders = [purchase.order for purchase in automatic]
        left = budget.left - sum(p.order.safe_cost for p in paid if not p.has_automatic_shots)
        floors = [o.device.flat_cost(len(o.shots), 1, len(o.vendor_jobs)) for o in orders]
        if left <= sum(floors):
            return []
        shares, cut = fair_shares(left, floors, [order.safe_cost for order in orders]), []
        for purchase, order, floor, share in zip(automatic, orders, floors, shares, strict=True):
            # The planner knows only qconv's own estimate, so it must leave room for the rest.
            allowance = share - (sum(order.least_limits) - order.estimate) * bool(order.quotes)
            if share < order.safe_cost - 1e-9 and allowance > floor:
                purchase.allowance = allowance
                cut.append(purchase)
        self._cut.update(cut)
        return cut

    def _require(self) -> None:
        for unit, budget in self.budgets.items():
            budget.require([purchase.order for purchase in self._paid_in(unit)])


@contextmanager
def spending_on(job: Job) -> Iterator[None]:
    """Hold a job's lock, and first the lock on shared budgets if it belongs to a campaign."""
    is_shared = job.record().campaign is not None
    with Store(job.folder.parent).budgets_locked() if is_shared else nullcontext(), job.locked():
        yield


def buy_more(
    purchase: MoreShots,
    stated_budget: float | None,
    approve: Callable[[Result], bool],
    dry_run: bool = False,
) -> Result:
    """Price more shots of a stored job, ask, and send them. Returns the terms.

    They are paid from the job's budget, or from its campaign's. `stated_budget` replaces either.
    """
    ledger, unit, budgets = purchase.ledger, purchase.unit, dict[str, Budget]()
    assert ledger.job is not None
    store, campaign = Store(ledger.job.folder.parent), None
    subject = "the added shots" if purchase.extension else "the missing shots"
    if unit:
        records, limit = [ledger.record], purchase.options.max_cost or 0.0
        if ledger.record.campaign and (folder := store.job(ledger.record.campaign)).folder.exists():
            campaign = folder.sweep()
            others = [store.job(other).record() for other in campaign.jobs if other != ledger.id]
            records += [r for r in others if preflight.budget_unit(r.device) == unit]
            limit = campaign.budgets[unit] if stated_budget is None else stated_budget
            subject += f" of this point of {campaign.id}"
        elif ledger.record.campaign and stated_budget is None:
            raise InputError(
                f"job {ledger.id} shares the budget of {ledger.record.campaign}, which is not in "
                f"{store.directory}. Nothing was sent. Set a budget for this job alone",
                BUDGET_KEY,
            )
        budgets[unit] = Budget.after(limit, records, subject)
    (checkout := Checkout([purchase], budgets)).price(dry_run)
    terms = checkout.terms(purchase)
    if not dry_run:
        checkout.require_approval(approve(terms))
        if campaign and unit:
            limits = {**campaign.budgets, unit: budgets[unit].limit}
            store.job(campaign.id).save_sweep(campaign._replace(budgets=limits))
        purchase.send(ledger)
    return terms
