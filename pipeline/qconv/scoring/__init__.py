"""Scores, controls, the device check and the verdict: pure functions of a job and its counts.

This is the only side of the analysis that sees the exact answer. The job's decoder gives the
output first, from the counts alone.
"""

from collections.abc import Mapping

import numpy as np

from qconv.counts import Outcome
from qconv.experiments.base import Decoder, Observations
from qconv.experiments.conjugates import pooled
from qconv.experiments.readout_errors import ReadoutErrors
from qconv.records.job import AnyResult, ResultData
from qconv.records.machine import Execution
from qconv.records.scores import Measured, Mitigated
from qconv.records.tags import Tag
from qconv.scoring.device_check import device_check, device_note
from qconv.scoring.expectations import predicted_distribution_fidelity
from qconv.scoring.fidelities import baselines_of, lost_signs, with_fidelities
from qconv.scoring.snr import phase_aligned, snr, snr_control, snr_interval
from qconv.scoring.verdict import judged, target_under_control

__all__ = ["analyse", "before_shots", "judged"]


def _decoder(result: ResultData) -> Decoder:
    assert isinstance(result.readout.decoder, Decoder)
    return result.readout.decoder


def before_shots(compiled: AnyResult) -> AnyResult:
    """Return a compiled job with the controls, advice and checks that need no shot."""
    if compiled.config["readout"] == "values":
        control = snr_control(compiled, _decoder(compiled).blind_outputs())
        compiled = compiled._replace(fidelity=compiled.fidelity._replace(snr_control=control))
        return judged(compiled._replace(notes=[*compiled.notes, *target_under_control(compiled)]))
    notes = list(dict.fromkeys([*compiled.notes, *lost_signs(compiled)]))
    predicted = {"predicted_distribution_fidelity": predicted_distribution_fidelity(compiled)}
    compiled = compiled._replace(compilation=compiled.compilation._replace(**predicted))
    return judged(compiled._replace(fidelity=baselines_of(compiled), notes=notes))


def analyse(
    compiled: AnyResult, counts: Mapping[str, Mapping[Outcome, int]], execution: Execution
) -> AnyResult:
    """Return a compiled job with all that its counts show. Any circuit's may be missing."""
    tags = compiled.readout.tags
    by_tag = pooled({tags[name]: own for name, own in counts.items() if own})
    observed = Observations(by_tag, _readout_errors(compiled, execution))
    if execution.kind == "syntax check":
        shots = _decoder(compiled).decode(Observations(by_tag)).shots
        note = "A syntax checker returns zeros, not results, so nothing is scored."
        notes = [*compiled.notes, note]
        return judged(compiled._replace(execution=execution, shots=shots, accepted=0, notes=notes))
    measured, shots, decoder_notes = _decoder(compiled).decode(observed)
    check = device_check(compiled, by_tag)
    result = compiled._replace(
        execution=execution,
        shots=shots,
        accepted=sum(measured.counts) if measured else 0,
        measured=measured,
        device_check=check,
        notes=[*compiled.notes, *decoder_notes, *device_note(check)],
    )
    if measured and compiled.config["readout"] == "values":
        result = _with_snr(result, measured)
    elif measured:
        result = with_fidelities(result, measured, observed)
    return judged(result)


def _with_snr(result: AnyResult, measured: Measured) -> AnyResult:
    """Return the result with the SNR of its raw values, its interval, and that of any mitigated."""
    if (exact := result.ideal.array) is None or measured.values is None:
        return result

    def values_of(output: Measured | Mitigated) -> np.ndarray:
        found = output.array
        assert found is not None
        return found if _decoder(result).has_absolute_phase else phase_aligned(found, exact)

    found, interval = values_of(measured), None
    if (score := snr(found, exact)) is not None and measured.shot_errors:
        shot_errors = np.array(measured.shot_errors, dtype=np.float64)
        interval = snr_interval(score, found.ravel(), exact.ravel(), shot_errors)
    if (mitigated := measured.mitigated) and mitigated.values:
        mitigated = mitigated._replace(snr=snr(values_of(mitigated), exact))
    return result._replace(
        measured=measured._replace(mitigated=mitigated),
        fidelity=result.fidelity._replace(snr=score, snr_interval=interval),
    )


def _readout_errors(result: ResultData, execution: Execution) -> dict[Tag, ReadoutErrors] | None:
    """Return each circuit's stored calibration, if the config asks to correct for it.

    An emulation's is scaled as `noise` scaled its errors.
    """
    if "readout" not in result.config.get("mitigation", ""):
        return None
    factor, noise = 1.0, result.config["noise"]
    if execution.noise == "noiseless":
        factor = 0.0
    elif execution.kind == "emulation" and not isinstance(noise, str):
        factor = noise["scale"] if isinstance(noise, dict) else noise

    def scaled(bits: list[tuple[float, float]]) -> list[tuple[float, float]]:
        return [(min(factor * up, 0.5), min(factor * down, 0.5)) for up, down in bits]

    return {
        result.readout.tags[name]: ReadoutErrors(scaled(own["data"]), scaled(own.get("flag", [])))
        for name, own in (result.device.readout_errors or {}).items()
    }
