"""A compiled job as an order for its vendor: the limits that refuse it, and the warnings."""

import math
from collections.abc import Iterator
from dataclasses import replace

from qconv.config import Config
from qconv.devices import family_of, prices
from qconv.errors import InputError
from qconv.result import Result
from qconv.vendors.vendor import Order
from qconv.workflow.folders import execution_of
from qconv.workflow.prepare.job import CompiledJob

NEAR_NOISE = 0.25
"""The share of the way from the noise floor to 1 under which a prediction draws a warning."""
FEW_ACCEPTED = 30


def check_submit_keys(config: Config) -> None:
    """Refuse a device that takes no jobs, a missing budget, and options that its vendor lacks."""
    name, family = config.device, family_of(config.device)
    if family.vendor is None:
        raise InputError(f"{name} is not a machine. Name one, or use `qconv run`", "device")
    if family.is_paid(name) and config.submit.max_cost is None:
        raise InputError(
            f"is missing, and {name} is a paid device. Set it to the most that the whole job may "
            f"cost, in {family.tariff.unit}; `qconv compile` gives an estimate",
            "submit.max_cost",
        )
    for key, value in config.submit:
        if value is True and key not in family.submit_keys:
            raise InputError(f"{name} does not offer it. Remove the key", f"submit.{key}")


def order_of(prepared: CompiledJob, config: Config) -> Order:
    """What to send for a compiled job, before the vendor has checked it."""
    device, options, notes = prepared.device, config.submit, []
    if "project" in options.model_fields_set and "project" not in device.family.submit_keys:
        notes.append(f"submit.project is not used, because {device.name} has no projects.")
    assert prepared.result.cost.shots is not None
    return Order(
        prepared.circuits,
        prepared.result.cost.shots,
        device,
        options.max_cost if device.family.is_paid(device.name) else None,
        options.project,
        options.dynamical_decoupling,
        options.twirling,
        notes=tuple(notes),
    )


def check_shots(order: Order) -> None:
    """Refuse an order with more shots than its vendor takes in one job."""
    circuits = len(order.circuits)
    if order.shots > (most := order.device.family.shots_in_a_job(circuits, order.device)):
        limit = order.device.family.job_limit
        raise InputError(
            f"a job on {order.device.name} holds {limit}, and this readout has {circuits} "
            f"circuit{'s' * (circuits > 1)}. Nothing was sent. Lower shots to {most:,}",
            "shots",
        )


def check_budget(order: Order) -> None:
    """Refuse an order that should cost more than the limit that the vendor would enforce."""
    if order.max_cost is None:
        return
    tariff, estimate = order.device.family.tariff, _estimate(order)
    if estimate <= (limit := tariff.limit(order.max_cost)):
        return
    about = f"the job would cost about {estimate:,.2f} {tariff.unit}"
    if estimate > (longest := tariff.limit(2 * estimate + 1)):
        most = prices.most_shots(list(order.circuits.values()), order.device, None)
        raise InputError(
            f"{about}, and the vendor stops any job at {longest:,}. Nothing was sent. Lower shots "
            f"to {most:,}",
            "shots",
        )
    rounded = f", which the vendor takes as {limit:g}" if limit != order.max_cost else ""
    raise InputError(
        f"{about}, over the budget of {order.max_cost:g}{rounded}. Nothing was sent. Raise it to "
        f"{_safe_budget(order) or math.ceil(estimate)}, lower shots, or use encoding: auto",
        "submit.max_cost",
    )


def with_quote(prepared: CompiledJob, order: Order) -> CompiledJob:
    """The job with the shots, cost, account and warnings of the order that the vendor checked."""
    result = prepared.result
    cost = {
        "estimated": _estimate(order),
        "shots": order.shots,
        "flat": prices.flat_cost(len(order.circuits), order.shots, order.device),
    }
    changes = {
        "cost": result.cost.model_copy(update=cost),
        "execution": execution_of(result).model_copy(update={"account": order.account}),
        "notes": [*result.notes, *order.notes, *_warnings(result, order)],
    }
    return replace(prepared, result=result.model_copy(update=changes))


def _estimate(order: Order) -> float:
    return prices.job_cost(list(order.circuits.values()), order.shots, order.device)


def _safe_budget(order: Order) -> int | None:
    """A budget with the tariff's margin over the estimate, if the vendor allows one that high."""
    tariff = order.device.family.tariff
    budget = math.ceil(tariff.margin * _estimate(order))
    return budget if tariff.limit(budget) >= budget else None


def _warnings(result: Result, order: Order) -> Iterator[str]:
    tariff, estimate = order.device.family.tariff, _estimate(order)
    if order.max_cost and (limit := tariff.limit(order.max_cost)) < tariff.margin * estimate:
        safe = _safe_budget(order)
        yield (
            f"Warning: the limit of {limit:g} {tariff.unit} leaves a thin margin over the estimate "
            f"of {estimate:.2f}. A job that reaches its limit is stopped and still charged. "
            + (f"Raise submit.max_cost to {safe}, or lower shots." if safe else "Lower shots.")
        )
    state = result.compilation.predicted_fidelity
    flat = 1 / len(result.ideal.values) if result.ideal.values else 0.5**result.circuit.n
    if state is not None and state - flat < NEAR_NOISE * (1 - flat):
        yield (
            f"Warning: the predicted state fidelity, {state:.2f}, puts the result near the noise "
            "floor. Lower n, or use encoding: auto with objective: fidelity."
        )
    share = result.compilation.predicted_success_probability
    if share is not None and share * order.shots < FEW_ACCEPTED:
        yield f"Warning: only about {share * order.shots:.0f} shots should be accepted."
