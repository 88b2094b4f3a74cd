"""The one entry from a config's inputs to a compiled job."""

from dataclasses import replace

from qconv.devices.device import Device
from qconv.workflow.prepare.assembling import CompiledJob
from qconv.workflow.prepare.inputs import Resolved
from qconv.workflow.prepare.single_job import compile_single
from qconv.workflow.values.snr_advice import pointer_to_tiles
from qconv.workflow.values.values_job import compile_values


def compile_job(
    resolved: Resolved, device: Device, job_id: str, emulated: bool = False
) -> CompiledJob:
    """Choose, compile, verify and price a job. With `emulated` it must fit the emulator too."""
    if resolved.config.readout == "values":
        return compile_values(resolved, device, job_id, emulated)
    job = compile_single(resolved, device, job_id, emulated)
    notes = [*job.result.notes, *pointer_to_tiles(resolved.inputs.problem, job.result)]
    return replace(job, result=job.result._replace(notes=notes))
