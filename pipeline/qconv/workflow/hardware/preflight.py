"""The checks and warnings that come before a job is sent, and the terms that the user is shown."""

import sys
from collections.abc import Hashable, Iterator, Mapping, Sequence
from statistics import fmean

from qconv.config.model import Submit
from qconv.devices import family_of
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.errors import InputError
from qconv.execution.budget import Budget
from qconv.execution.ledger import planned_execution
from qconv.records.job import shots_ordered
from qconv.records.machine import DeviceSummary, VendorJob
from qconv.records.readout import Readout
from qconv.result import Result
from qconv.scoring.verdict import CLEAR_LEAD, FEW_SHOTS
from qconv.vendors.vendor import Order, Vendor, vendor_of
from qconv.workflow.folders import nominal_shots

NEAR_NOISE = 0.25
"""The share of the way from the noise floor to 1 under which a prediction draws a warning. A
judgement: below it, three quarters of what is measured is noise."""


def check_submit_keys(name: str, options: Submit) -> None:
    """Refuse a device that takes no jobs, a missing budget, and options that its vendor lacks."""
    family = family_of(name)
    if family.vendor is None:
        raise InputError(f"{name} is not a machine. Name one, or use `qconv run`", "device")
    if family.is_paid(name) and options.max_cost is None:
        raise InputError(
            f"is missing, and {name} is a paid device. Set it to the most that the whole job may "
            f"cost, in {family.tariff.unit}; `qconv compile` gives an estimate",
            "submit.max_cost",
        )
    for key, value in options:
        if value is True and key not in family.submit_keys:
            raise InputError(f"{name} does not offer it. Remove the key", f"submit.{key}")


def budget_unit(device_name: str) -> str | None:
    """The unit of the budget that pays for a device's jobs. None if they are free."""
    family = family_of(device_name)
    return family.tariff.unit if family.is_paid(device_name) else None


def order_of(
    programs: Mapping[str, NativeCircuit],
    shots: Mapping[str, int],
    readout: Readout,
    device: Device,
    options: Submit,
) -> Order:
    """Build the order for these shots, and refuse it if it breaks a rule of the vendor's."""
    given = options.model_dump(exclude_defaults=True).keys()
    unused = sorted(given - device.family.submit_keys - {"max_cost", "max_cost_by_unit"})
    shot_costs, broadcasts, groups = {}, {}, dict[str, Hashable]()
    for name in shots:
        native = programs[name]
        shot_costs[name], broadcasts[name] = device.shot_cost(native), native.broadcasts
        # The circuits of one tile are subtracted from each other, or are each other's conjugates.
        tag = readout.tags[next(iter(readout.parts_of(name)))]
        groups[name] = tag.role, tag.kernel, tag.tile, tag.fold
    device.check_vendor_limits(max(shot_costs.values()), max(broadcasts.values()))
    order = Order(
        programs,
        shots,
        shot_costs,
        device,
        broadcasts,
        groups,
        project=options.project,
        user_group=options.user_group,
        dynamical_decoupling=options.dynamical_decoupling,
        twirling=options.twirling,
        notes=tuple(f"submit.{key} is not used on {device.name}." for key in unused),
    )
    vendor: type[Vendor] = vendor_of(device.name)
    order = vendor.adapt(order)
    tariff, dearest = device.tariff, max(order.items, key=order.price)
    price, longest = tariff.job_charge + order.price(dearest), tariff.limit(sys.float_info.max)
    if price > longest:
        raise InputError(
            f"one circuit would cost about {price:,.2f} {tariff.unit}, and the vendor stops any "
            f"job at {longest:,}. Nothing was sent. Lower shots to "
            f"{device.most_shots([programs[dearest.setting]], None):,}",
            "shots",
        )
    return order


def priced(compiled: Result, order: Order) -> Result:
    """A job with the shots and the price of an order."""
    cost = compiled.cost._replace(
        estimated=order.estimate,
        shots=nominal_shots(compiled, order.shots),
        circuits=len(order.shots),
        flat=order.flat_cost,
    )
    shots = [order.shots.get(name, 0) for name in compiled.readout.settings]
    return compiled._replace(cost=cost, readout=compiled.readout._replace(shots=shots))


def with_terms(
    compiled: Result, order: Order, budget: Budget | None, notes: Sequence[str]
) -> Result:
    """A job with the price, vendor jobs, account and warnings of an order, and further `notes`."""
    vendor_jobs = [
        VendorJob(
            circuits=len({item.setting for item in items}),
            shots=sum(item.shots for item in items),
            limit=limit,
        )
        for items, limit in zip(order.vendor_jobs, order.limits, strict=True)
    ]
    execution = planned_execution(order.device.name)._replace(
        account=order.account,
        quoted_cost=sum(order.quotes.values()) if order.quotes else None,
        vendor_jobs=vendor_jobs,
    )
    return priced(compiled, order)._replace(
        device=_twirled(compiled.device) if order.twirling else compiled.device,
        execution=execution,
        notes=[*compiled.notes, *order.notes, *_warnings(order, budget), *notes],
    )


def _twirled(device: DeviceSummary) -> DeviceSummary:
    """Twirling flips each bit at random before it is read, so both its errors become their mean."""
    errors = {
        setting: {name: [(fmean(bit), fmean(bit)) for bit in bits] for name, bits in found.items()}
        for setting, found in (device.readout_errors or {}).items()
    }
    return device._replace(readout_errors=errors or None)


def _warnings(order: Order, budget: Budget | None) -> Iterator[str]:
    """Warn of limits that may cut the order off, and of a machine that is not running."""
    tariff, limit = order.device.tariff, sum(order.allotted)
    if budget and limit < tariff.margin * order.estimate - 1e-6:
        safe = budget.with_margin([order])
        cure = f"Raise submit.max_cost to {safe}, or lower" * (safe > budget.limit)
        yield (
            f"Warning: the limit of {limit:g} {tariff.unit} leaves a thin margin over the estimate "
            f"of {order.estimate:.2f}. A job that reaches its limit is stopped and still charged. "
            f"{cure or 'Lower'} shots."
        )
    if order.account and order.account.machine_status not in (None, "active", "online"):
        yield (
            f"Warning: the status of {order.device.name} is {order.account.machine_status}, so the "
            "job may wait for long."
        )


def poor_prospects(result: Result) -> Iterator[str]:
    """Warn if the predictions say that a job's shots will show little."""
    expected, shots = result.compilation, max(shots_ordered(result).values())
    if (snr := expected.predicted_snr) is not None:
        if snr < (control := result.fidelity.snr_control or 0.0) + CLEAR_LEAD:
            capped = expected.snr_limit is not None and expected.snr_limit < control + CLEAR_LEAD
            yield (
                f"Warning: the predicted SNR is {snr:.1f} dB, and {control:.1f} dB needs no device "
                "at all. Use tiles: auto with encoding: auto"
                + (". More shots would not help." if capped else ", or take more shots.")
            )
        return
    state = expected.predicted_fidelity
    flat = 1 / len(result.ideal.values) if result.ideal.values else 0.5**result.circuit.n
    if state is not None and state - flat < NEAR_NOISE * (1 - flat):
        yield (
            f"Warning: the predicted state fidelity, {state:.2f}, puts the result near the noise "
            "floor. Lower n, or use encoding: auto with objective: fidelity."
        )
    share = expected.predicted_success_probability
    if share is not None and share * shots < FEW_SHOTS:
        yield f"Warning: only about {share * shots:.0f} shots should be accepted."
