"""`analyse`: counts that were taken elsewhere on a job's circuit, scored as a new job."""

import os
from pathlib import Path
from typing import Any, get_args

from qconv.errors import InputError, JobError, naming_file
from qconv.limits import MAX_FILE_BYTES, MAX_VECTOR_N
from qconv.readers.formats import read_text
from qconv.readers.json_data import parse_json
from qconv.records.machine import Execution
from qconv.result import Result
from qconv.spelling import quoted
from qconv.store import DEFAULT_DIRECTORY, Job, Shots, Store, new_id, now
from qconv.store.documents import rows_of
from qconv.workflow.external.foreign_counts import BitOrder, CountsReader
from qconv.workflow.folders import job_documents, new_record, publish


def analyse(
    job: str | Result,
    counts: Any,
    *,
    bit_order: BitOrder | None = None,
    jobs_dir: Path | str = DEFAULT_DIRECTORY,
) -> Result:
    """Score counts that you took yourself on a job's exported circuit.

    The scores go into a new job, and the compiled one stays as it is.

    Args:
        job: The job whose circuit ran: its `Result`, its id, a unique prefix of that, or "latest".
        counts: A pytket `BackendResult`, Qiskit's counts or result, or the path of a JSON file
            that holds either's `to_dict()`, counts, or what `RuntimeEncoder` wrote. For a job with
            several circuits, a list of those in the order of `readout.settings`, or a mapping
            from those names, which may leave some out.
        bit_order: For keys that do not show their order, such as "0110" or (0, 1, 1, 0).
            "qiskit" has `data[0]` last and the flags first. "pytket" is the reverse. An object
            that has an order of its own needs none, and refuses the other.
        jobs_dir: The job store.

    Returns:
        The new job, whose `execution.kind` is "imported counts".

    Raises:
        InputError: No such job exists, the counts do not fit its registers, or their bit order is
            ambiguous.
        JobError: The job's folder is damaged, or the new one cannot be written.

    Examples:
        >>> job = qconv.compile({"signal": [3, 4], "kernel": [1, 0]})
        >>> result = qconv.analyse(job, {"0 0": 180, "0 1": 320, "1 0": 180, "1 1": 320})
        >>> result.measured.array.round(2).tolist()
        [3.0, 4.0]
    """
    if not isinstance(bit_order, str | None) or bit_order not in (None, *get_args(BitOrder)):
        raise InputError(f"{quoted(bit_order)} is not allowed. Write qiskit or pytket", "bit_order")
    store = Store(jobs_dir)
    source = store.find(job)
    compiled = source.compiled()
    if compiled.circuit.n > MAX_VECTOR_N:
        raise InputError(
            f"results list all 2^n outputs, so counts stop at n = {MAX_VECTOR_N}. Lower n", "job"
        )
    path = Path(counts) if isinstance(counts, str | os.PathLike) else None
    with naming_file(path):
        given = parse_json(read_text(path, MAX_FILE_BYTES)) if path else counts
    reader = CountsReader(compiled, bit_order)
    try:
        rows = rows_of(reader.by_circuit(given))
    except ValueError as error:
        raise InputError(str(error), None if path else "counts", path) from None
    origin = path.name if path else f"a Python {type(counts).__name__}"
    execution = Execution(kind="imported counts", backend=origin)
    notes = [f"These counts are taken to come from the circuit of job {source.id}.", *reader.notes]
    new = compiled._replace(id=new_id(), created=now(), notes=[*compiled.notes, *notes], files=None)
    record = new_record(new, "completed", None)._replace(config_file=source.record().config_file)
    files = _circuit_files(source) | job_documents(new, record)
    shots = Shots(status="completed", execution=execution, rows=rows)
    added = store.add(files | {"counts.json": shots.model_dump_json()}, new.id)
    with added.locked():
        return publish(added)


def _circuit_files(source: Job) -> dict[str, str | bytes]:
    try:
        paths = [*source.folder.glob("circuit*"), source.folder / "config.json"]
        return {path.name: path.read_bytes() for path in paths if path.is_file()}
    except OSError as error:
        raise JobError(
            f"{error.filename}: cannot be read ({error.strerror}). Check its permissions"
        ) from None
