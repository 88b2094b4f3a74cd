"""Recognising a config that was submitted before, so that its shots are not bought twice."""

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from qconv.config import Config
from qconv.errors import InputError, JobError
from qconv.execution.ledger import Ledger
from qconv.result import Result
from qconv.store import DamagedJob, Job, JobRecord, Store

_ALWAYS_COUNTED = {
    *("name", "task", "n", "signal", "kernel", "boundary", "operator", "encoding", "adder"),
    *("objective", "dynamic", "amplify", "deconvolve", "device", "optimization", "noise"),
    *("readout", "shots", "seed"),
}
"""Any other key counts only when it is not at its default, so that fingerprints never change."""
_NEVER_COUNTED = {"submit", "expect", "sweep", "mitigation", "profile", "rate"}
_COUNTED_OPTIONS = ("dynamical_decoupling", "twirling")


def fingerprint(config: Mapping[str, Any]) -> str:
    """Hash the keys of a dumped config that decide which shots are taken.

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


def earlier_jobs(store: Store, fingerprints: Collection[str]) -> Iterator[tuple[str, JobRecord]]:
    """Each submitted job that has one of these fingerprints, with that one. The newest is first.

    Raises:
        InputError: A folder that is too damaged to tell may hold a pending one.
    """
    for record in reversed(store.records()):
        if isinstance(record, DamagedJob):
            if _may_be_pending(job := store.job(record.id), fingerprints):
                raise still_pending(job)
        elif record.submission and record.submission.fingerprint in fingerprints:
            yield record.submission.fingerprint, record


def apply_new_checks(ledger: Ledger, config: Config) -> None:
    """Carry a config's `expect` over to its earlier job, or refuse if its `mitigation` differs.

    The checks need nothing but the result. A mitigation needs data that is stored at compile time.
    """
    if not has_mitigation_of(ledger.compiled, config):
        begun = json.dumps(ledger.compiled.config.get("mitigation", "none")).replace('"', "")
        raise InputError(
            f"job {ledger.id} was begun from this config with mitigation: {begun}, which cannot "
            "change now. Nothing was sent. Set it back to go on with that job, or pass --again to "
            "pay for a new one",
            "mitigation",
        )
    ledger.change(expect=config.expect.model_dump(mode="json"))


def has_mitigation_of(compiled: Result, config: Config) -> bool:
    """Whether a job with this config's fingerprint also corrects readout errors as it does."""
    stored = compiled.config.get("mitigation", "none")
    return ("readout" in stored) == ("readout" in config.mitigation)


def still_pending(job: Job) -> InputError:
    """The error for a config whose earlier job, `job`, has not finished."""
    return InputError(
        f"job {job.id} was submitted from the same config and is still pending. Fetch it "
        f"with `qconv collect {job.id}`, or pass --again to pay for a second one"
    )


def _may_be_pending(job: Job, wanted: Collection[str]) -> bool:
    """Whether a job whose record is damaged has one of these fingerprints and no known end."""
    try:
        shots = job.shots()
        is_open = shots is None or shots.status == "submitted"
        return is_open and fingerprint(job.compiled().config) in wanted
    except JobError:
        return False
