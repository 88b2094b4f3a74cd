"""The config's `expect` keys, each held against the job's own figure.

A job with shots is held against what it measured, and one that is only compiled against what the
compiler predicts. A key for which there is no figure yet is skipped, which fails nothing.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qconv.records.base import Estimate
from qconv.records.job import ResultData
from qconv.records.scores import GRADES, Check, Grade
from qconv.scoring.baselines import ideal_state, mean_score, uniform

_SCORES = {
    "min_fidelity": "distribution fidelity",
    "min_state_fidelity": "state fidelity",
    "min_success_probability": "success probability",
    "min_snr": "SNR",
}
"""The `expect` keys that bound a score from below, each with the score's name."""
_ROUNDING = 1e-9
"""The share by which a figure may pass its bound, so that a sum of floats can equal it."""


class _Score(NamedTuple):
    """A measured or predicted score, or else the reason why there is none."""

    value: float | None
    why_not: str = ""


def checks_of(result: ResultData) -> list[Check]:
    """The outcome of every `expect` key but `verdict`, and of the need for an accepted shot."""
    return [*_limit_checks(result), *_shot_checks(result), *_score_checks(result)]


def verdict_checks(result: ResultData, grade: Grade) -> list[Check]:
    """The outcome of `expect.verdict` for a job with this grade, if the key is set."""
    if not (worst := result.config["expect"].get("verdict")):
        return []
    expected = f"expected {worst}" + " or better" * (worst != "good")
    if not result.measured:
        return [_skipped("verdict", f"there is no verdict without shots, {expected}")]
    passed = GRADES.index(grade) >= GRADES.index(worst)
    return [Check(name="verdict", passed=passed, message=f"the verdict is {grade}, {expected}")]


def exceeded_limits(result: ResultData) -> list[Check]:
    """The failed checks on gates and price. No shots can change them, so `submit` refuses."""
    return [check for check in _limit_checks(result) if not check.passed]


def predicted_misses(result: ResultData) -> list[str]:
    """A warning for each score that is predicted to miss its bound, for use before paying."""
    checks = _score_checks(result._replace(execution=None, measured=None))
    return [
        f"expect.{check.name} will probably fail: {check.message}. The measurement decides."
        for check in checks
        if not check.passed
    ]


def _skipped(name: str, message: str) -> Check:
    return Check(name=name, passed=True, skipped=True, message=message)


def _limit_checks(result: ResultData) -> Iterator[Check]:
    """The checks on gates and price, which need no shots."""
    expect, gates, cost = result.config["expect"], result.most_two_qubit_gates, result.cost
    if (most := expect["max_two_qubit_gates"]) is not None:
        where = f" in the largest of {result.part_count:,} circuits" * (result.part_count > 1)
        message = f"{gates} two-qubit gates{where}, expected at most {most}"
        yield Check(name="max_two_qubit_gates", passed=gates <= most, message=message)
    if (most := expect.get("max_cost")) is not None:
        price = f"{cost.estimated:,.7g} {cost.unit}"
        message = f"the estimated cost is {price}, expected at most {most:,.10g}"
        passed = cost.estimated <= most * (1 + _ROUNDING)
        yield Check(name="max_cost", passed=passed, message=message)


def _is_syntax_check(result: ResultData) -> bool:
    return result.execution is not None and result.execution.kind == "syntax check"


def _shot_checks(result: ResultData) -> Iterator[Check]:
    """A failed check for a job that has run and has no accepted shot to show for it."""
    if _is_syntax_check(result):
        return
    if result.measured and not result.accepted:
        yield Check(name="accepted_shots", passed=False, message=_shots_needed(result))
    elif not result.measured and result.execution and result.execution.partial:
        message = "no shot that can be scored has arrived. Collect the job again"
        yield Check(name="accepted_shots", passed=False, message=message)


def _score_checks(result: ResultData) -> Iterator[Check]:
    """The checks on scores: against the measurement, or for a compiled job the prediction."""
    for key, name in _SCORES.items():
        if (least := result.config["expect"].get(key)) is None:
            continue
        value, why_not = (_measured if result.measured else _predicted)(result, key)
        expected = f"expected at least {least:g}" + " dB" * (key == "min_snr")
        if value is None:
            message = f"{name} is not known ({why_not}), {expected}"
            # A job that has run and lacks the score will never have it.
            failed = Check(name=key, passed=False, message=message)
            yield failed if result.measured else _skipped(key, message)
            continue
        passed = value >= least - _ROUNDING
        found = f"{name} is {_figure(value, least, key == 'min_snr')}, {expected}"
        if result.measured:
            yield Check(name=key, passed=passed, message=found)
        elif result.execution:
            waiting = (
                "a syntax check gives no" if _is_syntax_check(result) else "there is not yet a"
            )
            yield _skipped(key, f"{waiting} measurement. The predicted {found}")
        elif not passed and "formula" in (result.compilation.prediction_method or ""):
            yield _skipped(key, f"the predicted {found}, but by a formula that can be far too low")
        else:
            yield Check(name=key, passed=passed, message=f"the predicted {found}")


def _figure(value: float, bound: float, in_decibels: bool) -> str:
    """A score as text, with enough digits to show on which side of its bound it lies."""
    for extra in range(6):
        text = f"{value:.{1 + extra}f}" if in_decibels else f"{value:.{4 + extra}g}"
        if (float(text) >= bound) == (value >= bound):
            break
    return text + " dB" * in_decibels


def _measured(result: ResultData, key: str) -> _Score:
    """The measured score that the `expect` key bounds."""
    assert result.measured is not None
    if key == "min_snr":
        missing = "tiles are missing" * bool(result.measured.missing_tiles)
        return _Score(result.judged_snr, missing or _why_unknown(result, key))
    estimates: dict[str, Estimate | None] = {
        "min_fidelity": result.fidelity.distribution,
        "min_state_fidelity": result.fidelity.state,
        "min_success_probability": result.measured.success_probability,
    }
    found = estimates[key]
    why_not = _why_unknown(result, key) if result.accepted else "no shot was accepted"
    return _Score(found.value if found else None, why_not)


def _predicted(result: ResultData, key: str) -> _Score:
    """The compiler's prediction of the score that the `expect` key bounds."""
    compilation, why_not = result.compilation, _why_unknown(result, key)
    if key.endswith("fidelity") and result.config["readout"] == "values":
        return _Score(None, why_not)
    if key == "min_fidelity":
        stated = compilation.predicted_distribution_fidelity
        return _Score(stated or predicted_distribution_fidelity(result), why_not)
    predictions = {
        "min_snr": compilation.predicted_snr,
        "min_state_fidelity": compilation.predicted_fidelity,
        "min_success_probability": compilation.predicted_success_probability,
    }
    return _Score(predictions[key], why_not)


def _why_unknown(result: ResultData, key: str) -> str:
    """The reason to give if the job has no figure for this `expect` key."""
    reads_values = result.config["readout"] == "values"
    if key == "min_snr" and not reads_values:
        return "only readout: values measures one"
    if key in ("min_fidelity", "min_state_fidelity") and reads_values:
        return "readout: values is scored by its SNR, so use expect.min_snr"
    if result.ideal.values is None:
        return "the exact output is unknown"
    if not result.measured:
        return "there is no prediction of it"
    return "the exact output is constant" if key == "min_snr" else "it takes readout: state here"


def predicted_distribution_fidelity(result: ResultData) -> float | None:
    """The mean score at the job's shots, if the predicted state infidelity is all white noise."""
    compilation, state = result.compilation, ideal_state(result)
    fidelity, share = compilation.predicted_fidelity, compilation.predicted_success_probability
    if state is None or fidelity is None or share is None or result.config["readout"] == "values":
        return None
    ideal, size = np.abs(state) ** 2, len(state)
    noise = min((1 - fidelity) * size / max(size - 1, 1), 1.0)
    accepted = max(round(share * (result.cost.shots or int(result.config["shots"]))), 1)
    return mean_score(ideal, (1 - noise) * ideal + noise * uniform(size), accepted)


def _shots_needed(result: ResultData) -> str:
    """The message for a job with no accepted shot, with the shots that it would take."""
    start = f"no shot was accepted out of {result.shots:,}"
    chance = result.ideal.success_probability
    if not chance:
        return f"{start}. Raise shots, to {10 * (result.shots or 1):,} or more"
    return (
        f"{start}. At a success probability of {chance:.3g}, it takes {math.ceil(3 / chance)} "
        f"shots to be 95% sure of one, and {math.ceil(100 / chance)} shots for about 100. "
        "Raise shots, or use encoding: auto or amplify: auto"
    )
