"""What `qconv status` lists: each job and each campaign of a store, read offline."""

from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

from qconv.errors import JobError
from qconv.records.scores import GRADES
from qconv.store import DamagedJob, JobRecord, Store
from qconv.store.documents import JobSummary, SweepRecord

Entry = dict[str, Any]
_STATUSES = ("damaged", "submitted", "failed", "cancelled", "completed")
"""A campaign has the first of these that any of its jobs has."""


def listing(store: Store) -> list[Entry]:
    """Describe the damaged folders, and then the jobs and campaigns from oldest to newest."""
    jobs = {record.id: _job_entry(record, store) for record in store.records()}
    campaigns = [_campaign_entry(campaign, jobs) for campaign in store.campaigns()]
    return sorted([*jobs.values(), *campaigns], key=lambda entry: entry.get("created", ""))


def _job_entry(record: JobRecord | DamagedJob, store: Store) -> Entry:
    """A job's record, with the figures of its summary as keys of their own."""
    if isinstance(record, DamagedJob):
        return record.model_dump(mode="json")
    summary = record.summary
    if summary is None:  # A job from format 1 gets one when its report is next drawn.
        with suppress(JobError):
            summary = JobSummary.of(store.job(record.id).result())
    figures = summary.model_dump() if summary else dict.fromkeys(JobSummary.model_fields)
    return record.model_dump(mode="json", exclude={"summary"}) | figures


def _campaign_entry(campaign: SweepRecord, jobs: dict[str, Entry]) -> Entry:
    """A campaign, with its points' worst verdict and their total cost in each unit."""
    own = [jobs.get(job_id, {"status": "failed"}) for job_id in campaign.jobs]
    statuses, costs = Counter(entry["status"] for entry in own), defaultdict[str, float](float)
    for entry in own:
        if entry.get("cost") is not None:
            costs[entry["cost_unit"]] += entry["cost"]
    (unit, cost), *others = costs.items() or [(None, None)]
    verdicts = {entry.get("verdict") for entry in own}
    return campaign.model_dump(mode="json", exclude={"points", "is_campaign"}) | {
        "status": next((status for status in _STATUSES if status in statuses), "failed"),
        "device": ", ".join(sorted({entry["device"] for entry in own if "device" in entry})),
        "detail": "Jobs: " + ", ".join(f"{count} {word}" for word, count in statuses.items()),
        "jobs": campaign.jobs,
        "verdict": next((grade for grade in GRADES if grade in verdicts), None),
        "score": None,
        "score_name": None,
        "cost": None if others else cost,
        "cost_unit": None if others else unit,
        "costs": costs,
        "is_billed": all(entry.get("is_billed") for entry in own),
    }


def listing_table(entries: list[Entry]) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of the listing, without the columns that would be empty."""
    rows = [_cells(entry) for entry in entries]
    header = [column for column in rows[0] if any(row[column] for row in rows)]
    return header, [[row[column] for column in header] for row in rows]


def _cells(entry: Entry) -> dict[str, str]:
    score, config = entry.get("score"), Path(entry.get("config_file") or "")
    if score is not None:
        score = f"{score:.1f} dB" if entry["score_name"] == "snr" else f"fidelity {score:.4f}"
    costs = entry.get("costs") or {entry.get("cost_unit"): entry.get("cost")}
    cost = " + ".join(f"{amount:,.2f} {unit}" for unit, amount in costs.items() if unit)
    with suppress(ValueError, OSError):
        config = config.relative_to(Path.cwd())
    cells = {
        "Id": entry["id"],
        "Created": entry.get("created", "")[:16].replace("T", " "),
        "Status": entry["status"],
        "Device": entry.get("device"),
        "Name": entry.get("name"),
        "Config": entry.get("config_file") and str(config),
        "Verdict": entry.get("verdict"),
        "Score": score,
        "Cost": cost and cost + (" billed" if entry["is_billed"] else " est."),
        "Detail": entry.get("detail"),
    }
    return {column: text or "" for column, text in cells.items()}
