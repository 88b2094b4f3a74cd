"""Recognising a config whose earlier job is still pending, so that it is not paid for twice."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from qconv.config import Config
from qconv.errors import InputError, JobError, QconvError
from qconv.store import DamagedJob, Job, JobRecord, Store
from qconv.workflow.hardware.collecting import connect, settle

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

    The budget, the checks, the mitigation and the place of a circuit's file do not.
    """
    defaults = {key: field.default for key, field in Config.model_fields.items()}
    kept = {
        key: value.get("source", value) if isinstance(value, dict) else value
        for key, value in config.items()
        if key in _ALWAYS_COUNTED or (key not in _NEVER_COUNTED and value != defaults.get(key))
    }
    kept |= {key: True for key in _COUNTED_OPTIONS if config["submit"].get(key)}
    return hashlib.sha256(json.dumps(kept, sort_keys=True).encode()).hexdigest()


def refuse_twin(store: Store, wanted: str, asking: bool) -> None:
    """Raise if the store has a pending job with this fingerprint.

    With `asking`, the vendor is asked about a twin whose fate the store does not know for sure.
    """
    for record in store.records():
        job = store.job(record.id)
        if isinstance(record, DamagedJob):
            is_twin = _may_be_twin(job, wanted)
        else:
            sent = record.submission
            is_twin = bool(sent and sent.fingerprint == wanted and _is_pending(job, record, asking))
        if is_twin:
            raise InputError(
                f"job {job.id} was submitted from the same config and is still pending. Fetch it "
                f"with `qconv collect {job.id}`, or pass --again to pay for a second one"
            )


def _is_pending(job: Job, record: JobRecord, asking: bool) -> bool:
    submission = record.submission
    assert submission is not None
    if asking and record.status == "submitted" and submission.state != "sent":
        with job.locked():
            return settle(job).status == "submitted"
    if asking and record.status in ("failed", "cancelled") and submission.vendor_job:
        # It may have been retried at the vendor. One that the vendor has dropped blocks nothing.
        with suppress(QconvError):
            progress = connect(record.device, submission).progress(submission)
            return progress.state in ("waiting", "completed")
    return record.status == "submitted"


def _may_be_twin(job: Job, wanted: str) -> bool:
    """Whether a job whose record is damaged has this fingerprint and no end that is known."""
    try:
        shots = job.shots()
        is_open = shots is None or shots.status == "submitted"
        return is_open and fingerprint(job.compiled().config) == wanted
    except JobError:
        return False
