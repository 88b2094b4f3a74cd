"""The one entry from a config's inputs to a compiled job."""

from qconv.devices.device import Device
from qconv.workflow.prepare.compiling import compile_single
from qconv.workflow.prepare.inputs import Resolved
from qconv.workflow.prepare.job import CompiledJob
from qconv.workflow.values.compiling import compile_values


def compile_job(
    resolved: Resolved, device: Device, job_id: str, emulated: bool = False
) -> CompiledJob:
    """Choose, compile, verify and price a job. With `emulated` it must fit the emulator too."""
    if resolved.config.readout == "values":
        return compile_values(resolved, device, job_id, emulated)
    return compile_single(resolved, device, job_id, emulated)
