"""Recognising a config whose earlier job is still pending, so that it is not paid for twice."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

from qconv.config import Config
from qconv.errors import InputError, JobError
from qconv.store import DamagedJob, Job, Store

_ALWAYS_COUNTED = {
    *("name", "task", "n", "signal", "kernel", "boundary", "operator", "encoding", "adder"),
    *("objective", "dynamic", "amplify", "deconvolve", "device", "optimization", "noise"),
    *("readout", "shots", "seed"),
}
"""Any other key counts only when it is not at its default, so that fingerprints never change."""
_NEVER_COUNTED = {"submit", "expect", "sweep", "mitigation"}
_COUNTED_OPTIONS = ("dynamical_decoupling", "twirling")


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
