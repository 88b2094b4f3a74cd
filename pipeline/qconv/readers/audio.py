"""WAV recordings, through scipy."""

import io
import warnings
from dataclasses import replace

import numpy as np

from qconv.readers.arrays import Array, as_input
from qconv.readers.request import Ledger, Request

_SIDES = {"left": "0", "l": "0", "right": "1", "r": "1"}


def read_wav(content: bytes, request: Request, ledger: Ledger) -> Array:
    """The samples of one channel, or of two as I and Q, in the units that scipy gives them."""
    from scipy.io import wavfile

    if request.dimensions == 2:
        raise ValueError("is a recording, and this job has two dimensions. Give it an image")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            rate, samples = wavfile.read(io.BytesIO(content))
    except Exception as error:
        reason = " ".join(str(error).split())[:80].rstrip(".")
        raise ValueError(
            f"is a WAV file that cannot be decoded ({reason}). Export it as 16-bit PCM"
        ) from None
    if any("EOF" in str(warning.message) for warning in caught):
        ledger.warnings.append("it ends before its header says. Check that the file is whole.")
    if samples.ndim == 2 and not request.columns:
        raise ValueError(
            f"is a WAV file with {samples.shape[1]} channels. Pick one with `column: 0`, or I and "
            "Q with column: [0, 1]"
        )
    ledger.rate = float(rate)
    ledger.places.append(f"WAV at {rate} Hz, {samples.dtype.name} samples")
    if samples.dtype == np.uint8:
        samples = (samples ^ 128).view(np.int8)
        ledger.warnings.append("8-bit WAV stores silence as 128, which is taken off every sample.")
    columns = tuple(_SIDES.get(name.lower(), name) for name in request.columns)
    if len(columns) == 2:
        # Joining the parts takes 16 bytes a sample, so cut a long recording first.
        request.check_count(len(samples))
        samples = samples[: (request.start or 0) + (request.length or len(samples))]
    return as_input(samples, replace(request, columns=columns), ledger)
