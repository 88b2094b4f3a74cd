"""What a job's folder holds, and how its result and reports are made from that."""

import io
import json
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from statistics import fmean
from typing import Any

from qconv.devices.native import NativeCircuit
from qconv.errors import JobError
from qconv.execution import Executor
from qconv.execution.drift import drift_warnings
from qconv.execution.ledger import Ledger
from qconv.progress import log
from qconv.records.circuit_files import ARCHIVE, HASHES, file_hash, stem_of, stored_circuits
from qconv.records.job import Status
from qconv.result import Result
from qconv.scoring import analyse, judged
from qconv.store import Job, JobRecord, Store
from qconv.store.documents import JobSummary
from qconv.workflow.compiling import CompiledJob
from qconv.workflow.report_process import job_pages

MOST_LOOSE_CIRCUITS = 33
"""More programs go into an archive. It is what `readout: amplitudes` has at the largest n."""

FolderFiles = dict[str, str | bytes]


def new_record(result: Result, status: Status, config_file: Path | None, **more: Any) -> JobRecord:
    """The record that a job starts with."""
    return JobRecord(
        id=result.id,
        created=result.created,
        status=status,
        name=result.config["name"],
        device=result.device.name,
        config_file=config_file and str(config_file.absolute()),
        summary=JobSummary.of(result),
        **more,
    )


def job_documents(result: Result, record: JobRecord) -> FolderFiles:
    """The two files that make a folder a job."""
    return {"job.json": record.model_dump_json(indent=1), "compiled.json": result.model_dump_json()}


def job_files(
    job: CompiledJob, record: JobRecord, recompiled: Mapping[str, FolderFiles] | None = None
) -> FolderFiles:
    """The files that a job starts with. Only job.json among them ever changes.

    `recompiled` replaces the files of some programs, and gives them by suffix.
    """
    result, hashes = job.result, {}
    files = {**job_documents(result, record), "config.json": json.dumps(result.config)}
    settings, archive = result.readout.settings, io.BytesIO()
    # The fastest level packs these files to a tenth, and the slowest saves little more.
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
        for setting in settings:
            own = (recompiled or {}).get(setting) or _program_files(job, setting)
            hashes[setting] = file_hash(own["json"])
            for suffix, content in own.items():
                name = f"{stem_of(setting, settings)}.{suffix}"
                if setting == settings[0] or len(settings) <= MOST_LOOSE_CIRCUITS:
                    files[name] = content
                else:
                    packed.writestr(name, content)
    files[HASHES] = json.dumps(hashes)
    return files | ({ARCHIVE: archive.getvalue()} if packed.filelist else {})


def _program_files(job: CompiledJob, setting: str) -> FolderFiles:
    native = job.programs[setting]
    return {"json": json.dumps(native.to_dict()), **job.device.family.programs(native)}


def stored_programs(ledger: Ledger, names: Mapping[str, int]) -> dict[str, Any]:
    """Read these programs of a job as pytket circuits, and check that they are unchanged."""
    compiled, hashes = ledger.compiled, ledger.job.program_hashes() if ledger.job else None
    return stored_circuits(compiled.files, compiled.readout.settings, names, hashes)


def local_job(
    job: CompiledJob, config_file: Path | None, store: Store, executor: Executor | None = None
) -> tuple[Result, FolderFiles]:
    """Take a job's shots with `executor`, if any, and return its result and files, unwritten."""
    record = new_record(job.result, "compiled", config_file)
    files = job_files(job, record)
    result = job.result._replace(files=store.job(record.id).files_among(files))
    if executor:
        executor.send(ledger := Ledger(result, record, json.loads(files[HASHES])))
        assert ledger.stored is not None
        result, files["counts.json"] = analysed(ledger), ledger.stored.model_dump_json()
        record = ledger.record._replace(summary=JobSummary.of(result))
        files["job.json"] = record.model_dump_json(indent=1)
    return result, files | _result_files(result, job.programs[result.readout.settings[0]])


def publish(job: Job) -> Result:
    """Analyse what a folder holds, and write its result and reports. Needs the job's lock."""
    result = analysed(Ledger.open(job))
    main, first = None, result.readout.settings[0]
    with suppress(JobError):  # A damaged circuit must not hold back paid results.
        main = NativeCircuit(stored_circuits(job.files, [first], [first])[first])
    for name, text in _result_files(result, main).items():
        job.write(name, text)
    job.update(status=result.status, summary=JobSummary.of(result))
    return result


def published(ledger: Ledger) -> Result:
    """`publish`, unless the folder already has the reports of the job as it stands."""
    job = ledger.job
    assert job is not None
    with suppress(JobError):
        stored = job.result()
        shots = ledger.shots() if ledger.record.submission else ledger.stored
        is_current = (
            shots is not None
            and stored.status == shots.status == "completed"
            and (stored.execution, stored.config) == (shots.execution, as_ordered(ledger).config)
        )
        if is_current and job.files.report.exists():
            return stored
    return publish(job)


def as_ordered(ledger: Ledger) -> Result:
    """The compiled job, with the shots that were added and the keys that were stated anew."""
    result, record = ledger.compiled, ledger.record
    config = {**result.config, "submit": result.config["submit"] | record.restated}
    result = result._replace(config={**config, "expect": record.expect or config["expect"]})
    if not (added := record.extensions):
        return result
    ordered, cost = ledger.ordered, result.cost
    cost = cost._replace(
        estimated=cost.estimated + sum(extension.estimate for extension in added),
        flat=(cost.flat or 0.0) + sum(extension.flat for extension in added),
        shots=nominal_shots(result, ordered),
    )
    return result._replace(
        cost=cost,
        readout=result.readout._replace(shots=[ordered[name] for name in result.readout.settings]),
        compilation=result.compilation._replace(predicted_snr=added[-1].predicted_snr),
    )


def nominal_shots(compiled: Result, shots: Mapping[str, int]) -> int:
    """`cost.shots` of a job at other `shots`. It counts a circuit and its conjugate as one."""
    before = fmean(compiled.readout.shots)
    return round((compiled.cost.shots or before) * fmean(shots.values()) / before)


def analysed(ledger: Ledger) -> Result:
    """The job with all that its shots show, and with what the vendor charged."""
    if ledger.damage:
        raise ledger.damage
    result, record, shots = as_ordered(ledger), ledger.record, ledger.stored
    if shots is None:
        if record.submission:
            result = result._replace(execution=ledger.vendor_execution())
        result = judged(result._replace(status=record.status))
    else:
        if record.submission or ledger.is_running:
            # The record is written before each paid request, so it may be ahead of the counts.
            shots = ledger.shots() or shots
        log.info("Analysing")
        execution, charged = shots.execution, shots.cost
        if execution.kind == "syntax check":
            execution, charged = execution._replace(quoted_cost=shots.cost), 0.0
        notes = [*result.notes, *drift_warnings([batch.counts for batch in ledger.batches])]
        cost = result.cost._replace(actual=charged)
        result = result._replace(cost=cost, status=shots.status, notes=notes)
        result = analyse(result, ledger.counts, execution)
    return result._replace(notes=[*result.notes, record.detail]) if record.detail else result


def _result_files(result: Result, main: NativeCircuit | None) -> FolderFiles:
    """The files that are made from a result, by name."""
    log.info("Drawing the report")
    return {"result.json": result.model_dump_json(), **job_pages(result, main)}
