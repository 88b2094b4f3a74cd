"""The steps from format 1 to format 2.

Format 1 gained keys over time, so each step fills in only what a document lacks.
"""

from collections.abc import Callable
from typing import Any

from qconv.records.job import ResultData
from qconv.scoring import judged
from qconv.scoring.fidelities import baselines_of, with_contrasts

_Json = dict[str, Any]
_Sibling = Callable[[str], _Json | None]

_VERIFICATION_PHRASES = {
    "state vector": "as a state vector",
    "random inputs": "on random complex inputs",
    "whole operator": "as a whole operator",
    "basis states": "on 8 pairs of basis states",
    "every input": "on every input",
}
"""How `circuit.verified` named each method before there was a `circuit.verification`."""


def add_verification(result: _Json, _: _Sibling) -> _Json:
    """Derive `circuit.verification` from the sentence in `circuit.verified`.

    The tolerance in that sentence was not relative to the output, so it is left out.
    """
    if "verification" in (circuit := result["circuit"]):
        return result
    text, verification = circuit["verified"], dict[str, Any]()
    if text.startswith("not simulated"):
        verification["skipped"] = text.partition(": ")[2] or text
    else:
        methods = [method for method, phrase in _VERIFICATION_PHRASES.items() if phrase in text]
        verification |= {"methods": methods, "samples": 8 * ("basis states" in methods)}
    return {**result, "circuit": {**circuit, "verification": verification}}


def add_output_layout(result: _Json, _: _Sibling) -> _Json:
    """Give a job from before images its one axis, and the signal cut or padded to the output."""
    ideal, readout = dict(result["ideal"]), dict(result["readout"])
    readout["axis_bits"] = readout.get("axis_bits") or [result["circuit"]["n"]]
    if size := len(ideal.get("values") or ()):
        ideal["shape"] = ideal.get("shape") or [size]
        signal = result.get("upstream", {}).get("signal") or result["config"]["signal"]
        if not ideal.get("unfiltered") and isinstance(signal, list) and len(ideal["shape"]) == 1:
            ideal["unfiltered"] = [*signal, *[[0.0, 0.0]] * size][:size]
    return {**result, "ideal": ideal, "readout": readout}


def add_program_shots(result: _Json, _: _Sibling) -> _Json:
    """Fill in `readout.shots` for a job that states one number of shots for all its programs."""
    return {**result, "readout": {**result["readout"], "shots": list(_shots(result).values())}}


def separate_quote_from_bill(result: _Json, _: _Sibling) -> _Json:
    """Move a syntax checker's quote out of `cost.actual`, because the check itself is free."""
    execution, cost = result.get("execution") or {}, result["cost"]
    if execution.get("kind") != "syntax check" or not cost.get("actual"):
        return result
    execution = {**execution, "quoted_cost": cost["actual"]}
    return {**result, "execution": execution, "cost": {**cost, "actual": 0.0}}


def add_verdict(result: _Json, _: _Sibling) -> _Json:
    """Work out the controls and the verdict of a result from before there were any."""
    if "verdict" in result:
        return result
    old = ResultData.model_validate(result)
    overlap = old.fidelity.state if old.config["readout"] == "state" else None
    fidelity = with_contrasts(old, baselines_of(old), overlap)
    return {**result, **judged(old._replace(fidelity=fidelity)).model_dump(mode="json")}


def complete_single_submission(record: _Json, sibling: _Sibling) -> _Json:
    """Fill in the submission of a job from when every job was a single vendor job.

    That submission holds all the shots and the whole budget. Its end was kept with the counts, and
    a refusal showed only in the job's status.
    """
    submission = dict(record.get("submission") or {})
    if not submission.get("attempted") or submission.get("shots"):
        return record
    if compiled := sibling("compiled.json"):
        submission |= {"shots": _shots(compiled), "limit": compiled["config"]["submit"]["max_cost"]}
    if submission["state"] == "sending" and record["status"] == "failed":
        submission |= {"state": "prepared", "message": record.get("detail") or ""}
    counts = None if submission.get("vendor_status") else sibling("counts.json")
    if counts and counts["status"] != "submitted":
        submission |= {
            "ending": counts["status"],
            "vendor_status": counts["execution"].get("vendor_status"),
            "bill": None if counts.get("cost") is None else {"cost": counts["cost"]},
        }
    return {**record, "submission": submission}


def add_config_file(record: _Json, sibling: _Sibling) -> _Json:
    """Name the job's config file, which was the first of its source files if it had one."""
    files = (sibling("compiled.json") or {}).get("source", {}).get("files") or [""]
    return {**record, "config_file": files[0]} if files[0].endswith((".yaml", ".yml")) else record


def fail_incomplete_record(record: _Json, _: _Sibling) -> _Json:
    """Mark as failed a job that was called completed although it lacks shots."""
    if record["status"] == "completed" and "Partial results" in (record.get("detail") or ""):
        return {**record, "status": "failed"}
    return record


def fail_incomplete_counts(counts: _Json, _: _Sibling) -> _Json:
    """Mark as failed the counts of a job that was called completed although it lacks shots."""
    if counts["status"] == "completed" and counts["execution"].get("partial"):
        return {**counts, "status": "failed"}
    return counts


def _shots(result: _Json) -> dict[str, int]:
    """The shots of each program of a format 1 result."""
    settings, shots = result["readout"]["settings"], result["readout"].get("shots")
    shots = shots or [result["cost"].get("shots") or int(result["config"]["shots"])] * len(settings)
    return dict(zip(settings, shots, strict=True))
