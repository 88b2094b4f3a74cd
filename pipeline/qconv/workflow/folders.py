"""What a job's folder holds, and how each part gets there."""

import io
import json
import zipfile
from collections.abc import Mapping
from contextlib import suppress

from qconv.devices import family_of
from qconv.devices.native import NativeCircuit
from qconv.errors import JobError
from qconv.progress import log
from qconv.records.circuit_files import ARCHIVE, stem_of, stored_circuits
from qconv.records.job import Status
from qconv.records.machine import Execution, VendorJob
from qconv.report.pages import job_pages
from qconv.result import Result
from qconv.scoring import analyse, judged
from qconv.store import Job, JobRecord, Shots, Store, Submission
from qconv.workflow.compiling import CompiledJob

MOST_LOOSE_CIRCUITS = 33
"""More go into an archive. It is what `readout: amplitudes` has at the largest n."""


def records_of(
    result: Result, status: Status, submission: Submission | None = None
) -> dict[str, str | bytes]:
    """The two files that make a folder a job."""
    record = JobRecord(
        id=result.id,
        created=result.created,
        status=status,
        name=result.config["name"],
        device=result.device.name,
        submission=submission,
    )
    return {"job.json": record.model_dump_json(indent=1), "compiled.json": result.model_dump_json()}


def job_files(
    prepared: CompiledJob,
    status: Status,
    submission: Submission | None = None,
    programs: Mapping[str, Mapping[str, str | bytes]] | None = None,
) -> dict[str, str | bytes]:
    """The files that a job starts with. Only job.json among them ever changes.

    `programs` stands in for some settings' own circuit files, by suffix.
    """
    result = prepared.result
    files = {**records_of(result, status, submission), "config.json": json.dumps(result.config)}
    settings, archive = result.readout.settings, io.BytesIO()
    # The fastest level packs these files to a tenth, and the slowest saves little more.
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
        for setting in settings:
            own = (programs or {}).get(setting) or _programs(prepared.programs[setting], prepared)
            for suffix, program in own.items():
                name = f"{stem_of(setting, settings)}.{suffix}"
                if setting == settings[0] or len(settings) <= MOST_LOOSE_CIRCUITS:
                    files[name] = program
                else:
                    packed.writestr(name, program)
    return files | ({ARCHIVE: archive.getvalue()} if packed.filelist else {})


def _programs(native: NativeCircuit, prepared: CompiledJob) -> dict[str, str | bytes]:
    return {"json": json.dumps(native.to_dict()), **prepared.device.family.programs(native)}


def finished_job(
    prepared: CompiledJob, shots: Shots | None, store: Store
) -> tuple[Result, dict[str, str | bytes]]:
    """A local job's result and every file of its folder. It touches no disk."""
    files = job_files(prepared, "completed" if shots else "compiled")
    result = prepared.result._replace(files=store.job(prepared.result.id).files_among(files))
    if shots:
        files["counts.json"] = shots.model_dump_json()
        result = _analysed(result, shots)
    return result, files | _outputs(result, prepared.programs[result.readout.settings[0]])


def publish(job: Job) -> Result:
    """Analyse what the folder holds, and write the result and reports. Needs the job's lock."""
    result, record = job.compiled(), job.record()
    if shots := job.shots():
        result = _analysed(result, shots)
    else:
        if record.submission:
            result = result._replace(execution=execution_of(result, record))
        result = judged(result._replace(status=record.status))
    if record.detail:
        result = result._replace(notes=[*result.notes, record.detail])
    main, first = None, result.readout.settings[0]
    with suppress(JobError):  # A damaged circuit must not hold back paid results.
        main = NativeCircuit(stored_circuits(job.files, [first], [first])[first])
    for name, text in _outputs(result, main).items():
        job.write(name, text)
    job.update(status=result.status)
    return result


def _analysed(compiled: Result, shots: Shots) -> Result:
    """A compiled job with all that its shots show, and what the vendor charged."""
    log.info("Analysing")
    execution, charged = shots.execution, shots.cost
    if execution.kind == "syntax check":
        execution, charged = execution._replace(quoted_cost=shots.cost), 0.0
    ended = compiled._replace(cost=compiled.cost._replace(actual=charged), status=shots.status)
    return analyse(ended, shots.counts, execution)


def _outputs(result: Result, main: NativeCircuit | None) -> dict[str, str | bytes]:
    """The files that are made from a result, by name."""
    log.info("Drawing the report")
    return {"result.json": result.model_dump_json(), **job_pages(result, main)}


def execution_of(compiled: Result, record: JobRecord | None = None) -> Execution:
    """Where a job for a vendor runs, with the vendor jobs that its `record` says may exist."""
    name = compiled.device.name
    known = compiled.execution or Execution(kind=family_of(name).kind(name), backend=name)
    if record is None:
        return known
    jobs = [
        VendorJob(
            id=sent.vendor_job,
            status=sent.vendor_status,
            circuits=len(set(sent.programs.values())),
            shots=sum(sent.shots.values()) or None,
            limit=sent.limit,
            cost=sent.bill.cost if sent.bill else None,
        )
        for sent in record.sent
    ]
    first = next((job.id for job in jobs if job.id), None)
    return known._replace(vendor_job=first, vendor_jobs=jobs)
