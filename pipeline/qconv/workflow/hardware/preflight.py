"""A compiled job as an order: the limits or the pending job that refuse it, and the warnings."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from statistics import fmean
from typing import Any

from qconv.config import Config
from qconv.config.model import Submit
from qconv.devices import family_of
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.errors import InputError, JobError
from qconv.records.machine import DeviceSummary, VendorJob
from qconv.result import Result
from qconv.scoring.verdict import CLEAR_LEAD, FEW_SHOTS
from qconv.store import DamagedJob, Job, Store
from qconv.vendors.vendor import Order, vendor_of
from qconv.workflow.folders import execution_of

NEAR_NOISE = 0.25
"""The share of the way from the noise floor to 1 under which a prediction draws a warning. A
judgement: below it, three quarters of what is measured is noise."""
_ALWAYS_COUNTED = {
    *("name", "task", "n", "signal", "kernel", "boundary", "operator", "encoding", "adder"),
    *("objective", "dynamic", "amplify", "deconvolve", "device", "optimization", "noise"),
    *("readout", "shots", "seed"),
}
"""Any other key counts only when it is not at its default, so that fingerprints never change."""
_NEVER_COUNTED = {"submit", "expect", "sweep", "mitigation", "profile", "rate"}
_COUNTED_OPTIONS = ("dynamical_decoupling", "twirling")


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


def order_of(
    circuits: Mapping[str, NativeCircuit],
    shots: Mapping[str, int],
    device: Device,
    options: Submit,
    committed: float = 0.0,
) -> Order:
    """What to send for these shots, past every check that needs no login."""
    given = options.model_dump(exclude_defaults=True).keys()
    unused = sorted(given - device.family.submit_keys - {"max_cost"})
    order = Order(
        circuits,
        shots,
        {name: device.shot_cost(circuits[name]) for name in shots},
        device,
        options.max_cost if device.family.is_paid(device.name) else None,
        committed,
        options.project,
        options.user_group,
        options.dynamical_decoupling,
        options.twirling,
        notes=tuple(f"submit.{key} is not used on {device.name}." for key in unused),
    )
    return within_budget(vendor_of(device.name).adapt(order))


def overspend(order: Order) -> float:
    """By how much the limits that the vendor must be given exceed the budget, if they do."""
    if order.max_cost is None:
        return 0.0
    return max(order.committed + sum(order.least_limits) - order.max_cost, 0.0)


def within_budget(order: Order) -> Order:
    """The order, unless it should cost more than the limits that the vendor would enforce."""
    tariff, dearest = order.device.tariff, max(order.programs, key=order.price)
    if (price := order.price(dearest)) > (longest := tariff.limit(2 * price + 1)):
        most = order.device.most_shots([order.circuits[dearest.setting]], None)
        raise InputError(
            f"one circuit would cost about {price:,.2f} {tariff.unit}, and the vendor stops any "
            f"job at {longest:,}. Nothing was sent. Lower shots to {most:,}",
            "shots",
        )
    if order.max_cost is None or not overspend(order):
        return order
    what = "the missing shots" if order.committed else "the job"
    facts = [f"{what} would cost about {order.estimate:,.2f} {tariff.unit}"]
    if order.quotes:
        facts += [f"for which the vendor quotes {sum(order.quotes.values()):,.2f}"]
    elif len(order.batches) > 1 and (least := sum(order.least_limits)) > order.estimate + 1e-6:
        facts += [f"or {least:,g} in whole limits for {len(order.batches)} vendor jobs"]
    facts += [f"over the budget of {order.max_cost:,g}"]
    if order.committed:
        facts += [f"of which {order.committed:,.2f} is spent or held for shots already sent"]
    elif order.max_cost > (limit := tariff.limit(order.max_cost)) == math.floor(order.max_cost):
        facts += [f"which the vendor takes as {limit:g}"]
    others = "" if order.committed else ", lower shots, or use encoding: auto"
    raise InputError(
        f"{', '.join(facts)}. Nothing was sent. Raise it to {_safe_budget(order)}{others}",
        "submit.max_cost",
    )


def _safe_budget(order: Order) -> int:
    """A budget with the tariff's margin over the price."""
    wanted = order.device.tariff.margin * sum(map(order.price, order.programs))
    return math.ceil(order.committed + max(wanted, sum(order.least_limits)))


def with_terms(compiled: Result, order: Order) -> Result:
    """A job with the shots, cost, vendor jobs, account and warnings of an order."""
    cost = compiled.cost._replace(
        estimated=order.estimate,
        shots=round(fmean(order.shots.values())),
        circuits=len(order.shots),
        flat=order.flat_cost,
    )
    vendor_jobs = [
        VendorJob(
            circuits=len({program.setting for program in batch}),
            shots=sum(program.shots for program in batch),
            limit=limit,
        )
        for batch, limit in zip(order.batches, order.limits, strict=True)
    ]
    quote = sum(order.quotes.values()) if order.quotes else None
    execution = {"account": order.account, "quoted_cost": quote, "vendor_jobs": vendor_jobs}
    shots = [order.shots.get(name, 0) for name in compiled.readout.settings]
    return compiled._replace(
        cost=cost,
        device=_twirled(compiled.device) if order.twirling else compiled.device,
        execution=execution_of(compiled)._replace(**execution),
        readout=compiled.readout._replace(shots=shots),
        notes=[*compiled.notes, *order.notes, *_warnings(compiled, order)],
    )


def _twirled(device: DeviceSummary) -> DeviceSummary:
    """Twirling flips each bit at random before it is read, so both its errors become their mean."""
    errors = {
        setting: {name: [(fmean(bit), fmean(bit)) for bit in bits] for name, bits in found.items()}
        for setting, found in (device.readout_errors or {}).items()
    }
    return device._replace(readout_errors=errors or None)


def _warnings(result: Result, order: Order) -> Iterator[str]:
    tariff, limit = order.device.tariff, sum(filter(None, order.limits))
    if limit and limit < tariff.margin * order.estimate - 1e-6:
        safe = _safe_budget(order)
        cure = f"Raise submit.max_cost to {safe}, or lower" * (safe > (order.max_cost or 0))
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
    if not order.committed:
        yield from _poor_prospects(result, max(order.shots.values()))


def _poor_prospects(result: Result, shots: int) -> Iterator[str]:
    """Warnings that the shots will not show much."""
    expected = result.compilation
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


def fingerprint(config: Mapping[str, Any]) -> str:
    """A hash of all in a dumped config that shapes the job.

    The budget, who pays, the checks and the place of a circuit's file do not. Of the mitigations
    only `zne` does, since it adds circuits.
    """
    defaults = {key: field.default for key, field in Config.model_fields.items()}
    kept = {
        key: value.get("source", value) if isinstance(value, dict) else value
        for key, value in config.items()
        if key in _ALWAYS_COUNTED or (key not in _NEVER_COUNTED and value != defaults.get(key))
    }
    if inversion := kept.get("deconvolve"):
        kept["deconvolve"] = {k: v for k, v in inversion.items() if (k, v) != ("regularization", 0)}
    kept |= {key: True for key in _COUNTED_OPTIONS if config["submit"].get(key)}
    kept |= {"zne": True} if "zne" in config.get("mitigation", "") else {}
    return hashlib.sha256(json.dumps(kept, sort_keys=True).encode()).hexdigest()


def unfinished_jobs(store: Store, wanted: str) -> Iterator[Job]:
    """Each job with this fingerprint that has not completed, the newest first.

    Raises:
        InputError: A folder that is too damaged to tell may hold a pending one.
    """
    for record in reversed(store.records()):
        job = store.job(record.id)
        if isinstance(record, DamagedJob):
            if _may_be_pending(job, wanted):
                raise still_pending(job)
        elif record.status != "completed" and wanted in [s.fingerprint for s in record.submissions]:
            yield job


def still_pending(job: Job) -> InputError:
    """The refusal of a config whose earlier job this is."""
    return InputError(
        f"job {job.id} was submitted from the same config and is still pending. Fetch it "
        f"with `qconv collect {job.id}`, or pass --again to pay for a second one"
    )


def _may_be_pending(job: Job, wanted: str) -> bool:
    """Whether a job whose record is damaged has this fingerprint and no end that is known."""
    try:
        shots = job.shots()
        is_open = shots is None or shots.status == "submitted"
        return is_open and fingerprint(job.compiled().config) == wanted
    except JobError:
        return False
