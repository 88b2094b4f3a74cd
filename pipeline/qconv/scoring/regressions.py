"""Whether a job is worse than its baseline: more gates, a higher price or a lower score."""

import math
from collections.abc import Iterator, Mapping, Sequence
from statistics import NormalDist
from typing import Literal, NamedTuple

from qconv.errors import InputError
from qconv.records.base import NORMAL_QUANTILE, Estimate
from qconv.records.baseline import (
    ChangeOutcome,
    CompareResult,
    FigureChange,
    SettingChange,
    Snapshot,
)

FALSE_ALARMS = 0.005
"""How often chance alone may fail a comparison, however many scores it has. A judgement."""
_RESOLUTION = {"decibels": 0.1, "fidelity": 1e-4}
"""The last digit that reports show. A smaller change in a score never counts."""
_ROUNDING = 1e-9
"""The share by which two sums of the same floats may differ."""


class _Metric(NamedTuple):
    """How one figure is shown and judged."""

    label: str
    kind: Literal["count", "price", "decibels", "fidelity"]
    can_fail: bool = True
    predicts: str = ""
    """The measured score that decides in this one's place, when both jobs have it."""


_METRICS = {
    "two_qubit_gates": _Metric("Two-qubit gates", "count"),
    "most_two_qubit_gates": _Metric("Two-qubit gates, largest circuit", "count"),
    "depth": _Metric("Depth", "count", can_fail=False),
    "qubits": _Metric("Qubits", "count", can_fail=False),
    "cost": _Metric("Estimated cost", "price"),
    "snr": _Metric("SNR", "decibels"),
    "predicted_snr": _Metric("Predicted SNR", "decibels", predicts="snr"),
    "fidelity": _Metric("Distribution fidelity", "fidelity"),
    "state_fidelity": _Metric("State fidelity", "fidelity"),
    "predicted_fidelity": _Metric(
        "Predicted state fidelity", "fidelity", predicts="state_fidelity"
    ),
    "success_probability": _Metric("Success probability", "fidelity", can_fail=False),
}
_Pair = tuple[Snapshot | None, Snapshot | None]


def compared(
    baseline: Sequence[Snapshot],
    current: Sequence[Snapshot],
    slack: float,
    defaults: Mapping[str, str],
) -> CompareResult:
    """Set the jobs side by side. `defaults` has the config keys that snapshots leave out."""
    pairs = _paired(baseline, current)
    both = {name: (old, new) for name, (old, new) in pairs.items() if old and new}
    tests = sum(
        isinstance(figure, Estimate) and _METRICS[key].can_fail
        for old, new in both.values()
        for key, figure in new.figures.items()
        if key in old.figures and key in _METRICS
    )
    # Bonferroni's correction keeps a large sweep from failing by chance.
    sigmas = -NormalDist().inv_cdf(FALSE_ALARMS / max(tests, 1))
    figures = [
        change._replace(point=name)
        for name, (old, new) in pairs.items()
        for change in _job_changes(old, new, slack, sigmas)
    ]
    figures += _totals(list(both.values())) if len(both) > 1 else []
    return CompareResult(slack=slack, settings=_setting_changes(both, defaults), figures=figures)


def _paired(baseline: Sequence[Snapshot], current: Sequence[Snapshot]) -> dict[str, _Pair]:
    """The two jobs of each point, by its label. A point that one sweep lacks has None there."""
    if len(baseline) == len(current) == 1:
        return {"": (baseline[0], current[0])}
    old, new = ({frozenset(j.point.items()): j for j in jobs} for jobs in (baseline, current))
    if old.keys().isdisjoint(new):
        was, now = (
            f"a sweep over {', '.join(jobs[0].point)}" if jobs[0].point else "one job"
            for jobs in (baseline, current)
        )
        raise InputError(
            f"the baseline is {was} and the current one is {now}, with no point in common. "
            "Compare two jobs, or two sweeps over the same values"
        )
    return {
        ", ".join(map("=".join, job.point.items())): (old.get(key), new.get(key))
        for key, job in (old | new).items()
    }


def _job_changes(
    old: Snapshot | None, new: Snapshot | None, slack: float, sigmas: float
) -> Iterator[FigureChange]:
    """Each figure of one job. A fall of `sigmas` standard errors is more than chance."""
    statuses = [job.status if job else "-" for job in (old, new)]
    status = {"name": "status", "label": "Status", "baseline": statuses[0], "current": statuses[1]}
    if old is None or new is None:
        remark = f"only the {'baseline' if old else 'current sweep'} has this point"
        yield FigureChange.model_validate(status | {"outcome": "skipped", "remark": remark})
        return
    was_lost, is_lost = (each in ("failed", "cancelled") for each in statuses)
    if was_lost or is_lost:
        outcome = "skipped" if was_lost and is_lost else "worse" if is_lost else "better"
        yield FigureChange.model_validate(status | {"outcome": outcome})
        return
    if new.status == "submitted":
        waiting = {"outcome": "skipped", "remark": "its shots are not all collected"}
        yield FigureChange.model_validate(status | waiting)
    for key, metric in _METRICS.items():
        before, now = old.figures.get(key), new.figures.get(key)
        if before is None and now is None:
            continue
        is_measured = metric.predicts in old.figures and metric.predicts in new.figures
        shown = metric._replace(can_fail=False) if is_measured else metric
        difference = None
        if before is None or now is None:
            found, remark = _one_sided(key, old, new)
        elif metric.kind == "price" and old.cost_unit != new.cost_unit:
            found, remark = "skipped", "the prices are in different units"
        else:
            difference = _value(now) - _value(before)
            found, remark = _judged(shown, before, now, slack, sigmas)
        yield FigureChange(
            name=key,
            label=metric.label,
            baseline=_text(before, metric, old.cost_unit),
            current=_text(now, metric, new.cost_unit),
            difference=difference,
            outcome=found,
            remark=remark,
        )


def _one_sided(key: str, old: Snapshot, new: Snapshot) -> tuple[ChangeOutcome, str]:
    """The outcome for a figure that only one job has. Losing the main score is a regression."""
    if key not in old.figures:
        return "skipped", "the baseline has no such figure"
    if new.status != "completed":
        return "skipped", f"the current job is only {new.status}"
    is_alike = old.config.get("readout") == new.config.get("readout")
    if key in ("snr", "fidelity") and is_alike and new.source != "syntax check":
        return "worse", "the current job ran, and gave no such score"
    return "skipped", "the current job has no such figure"


def _value(figure: Estimate | float) -> float:
    return figure.value if isinstance(figure, Estimate) else figure


def _standard_error(figure: Estimate | float, toward: float) -> float:
    """A score's standard error on the side of its interval that faces the value `toward`."""
    if not isinstance(figure, Estimate):
        return 0.0
    side = figure.high - figure.value if toward > figure.value else figure.value - figure.low
    # Few shots bias a counted fidelity, so that it may lie at or past its interval's end.
    return max(side, (figure.high - figure.low) / 2) / NORMAL_QUANTILE


def _judged(
    metric: _Metric, before: Estimate | float, now: Estimate | float, slack: float, sigmas: float
) -> tuple[ChangeOutcome, str]:
    """The outcome for a figure that both jobs have, and its change in words."""
    old, new = _value(before), _value(now)
    if math.isclose(old, new, rel_tol=_ROUNDING):
        return "same", ""
    if metric.kind in ("count", "price"):
        gain, chance, allowed = old - new, 0.0, old * (slack + _ROUNDING)
        change = f"{new - old:+,.6g}" + (f" ({100 * (new / old - 1):+,.3g}%)" if old else "")
    else:
        errors = _standard_error(before, new), _standard_error(now, old)
        gain, chance = new - old, max(sigmas * math.hypot(*errors), _RESOLUTION[metric.kind])
        # The slack is a share of the error: of the noise power, or of 1 minus the fidelity.
        in_decibels = metric.kind == "decibels"
        allowed = 10 * math.log10(1 + slack) if in_decibels else slack * (1 - old)
        change = f"{gain:+.1f} dB" if in_decibels else f"{gain:+.4f}"
    if abs(gain) <= chance:
        return "same", f"{change}, within chance"
    if not metric.can_fail:
        return "changed", change
    if gain > 0:
        return "better", change
    return (
        ("worse", change) if -gain > chance + allowed else ("same", f"{change}, within the slack")
    )


def _text(figure: Estimate | float | None, metric: _Metric, cost_unit: str) -> str:
    """A figure with its unit and any interval."""
    if figure is None:
        return "-"
    form = {"count": ",.0f", "price": ",.7g", "decibels": ".1f", "fidelity": ".4f"}[metric.kind]
    unit = {"price": f" {cost_unit}", "decibels": " dB"}.get(metric.kind, "")
    if isinstance(figure, Estimate):
        return f"{figure.value:{form}}{unit} ({figure.low:{form}} to {figure.high:{form}})"
    return f"{figure:{form}}{unit}"


def _totals(pairs: Sequence[tuple[Snapshot, Snapshot]]) -> Iterator[FigureChange]:
    """For each unit, the total price of the points that both sweeps price in it."""
    sums: dict[str, tuple[float, float]] = {}
    for old, new in pairs:
        if old.cost_unit == new.cost_unit and "cost" in old.figures and "cost" in new.figures:
            before, now = sums.get(old.cost_unit, (0.0, 0.0))
            prices = _value(old.figures["cost"]), _value(new.figures["cost"])
            sums[old.cost_unit] = before + prices[0], now + prices[1]
    metric = _Metric("Total cost", "price", can_fail=False)
    for unit, (before, now) in sums.items():
        outcome, remark = _judged(metric, before, now, 0.0, 0.0)
        yield FigureChange(
            point="all points",
            name="total_cost",
            label=metric.label,
            baseline=_text(before, metric, unit),
            current=_text(now, metric, unit),
            difference=now - before,
            outcome=outcome,
            remark=remark,
        )


def _setting_changes(
    pairs: Mapping[str, tuple[Snapshot, Snapshot]], defaults: Mapping[str, str]
) -> list[SettingChange]:
    """Each difference in config, versions or source of shots, with the points that have it."""

    def settings(job: Snapshot) -> dict[str, str]:
        versions = {f"version of {name}": version for name, version in job.versions.items()}
        return {**defaults, **job.config, "shots from": job.source, **versions}

    found: dict[tuple[str, str, str], list[str]] = {}
    known = {point: jobs for point, jobs in pairs.items() if all(job.config for job in jobs)}
    for point, jobs in known.items():
        old, new = map(settings, jobs)
        for key in old | new:
            if (before := old.get(key, "null")) != (now := new.get(key, "null")):
                found.setdefault((key, before, now), []).append(point)
    return [
        SettingChange(name=key, baseline=before, current=now, points=at * (len(at) < len(known)))
        for (key, before, now), at in found.items()
    ]
