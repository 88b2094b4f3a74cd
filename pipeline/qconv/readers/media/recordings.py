"""Recordings: audio through soundfile, and the EDF and BDF of biosignals through edfio."""

import io
import re

from qconv.classical.arrays import Vector
from qconv.readers.arrays import as_values, as_vector
from qconv.readers.formats import decoding
from qconv.readers.request import Ledger, Request
from qconv.readers.tables.cells import as_complex

_SIDES = {"left": "0", "l": "0", "right": "1", "r": "1"}
_SAMPLE_TYPES = (
    (r"FLOAT|DOUBLE|VORBIS|OPUS|MPEG.*", "float64", 1),
    (r"(PCM|ALAC|DWVW)_(20|24|32)", "int32", 2**31),
    (r"PCM_[SU]8", "int16", 2**7),
    (r".*", "int16", 2**15),
)
"""By libsndfile's name for an encoding: the type to decode to, and the value that clips."""
_CUT_SHORT = "it ends before its header says. Check that the file is whole."
_UNDECODED = ("audio", "Export it as 16-bit PCM WAV")
_UNKNOWN = b"\xff\xff\xff\xff"
"""The length that a WAV header gives when it was written to a pipe."""


def read_audio(content: bytes, request: Request, ledger: Ledger) -> Vector:
    """One channel, or two as I and Q, in the units of scipy.io.wavfile. It decodes the part."""
    import soundfile

    # A recorder that was stopped before it could go back to the header leaves a length of 0.
    empty = re.match(rb"(?s)RIFF.{,4096}?data(....)(?!LIST|id3 )", content)
    if empty and not any(empty[1]):
        content = content[: empty.start(1)] + _UNKNOWN + content[empty.end(1) :]
    # scipy writes 64-bit integers, which libsndfile hands over bit for bit only as doubles.
    if is_long := re.match(rb"(?s)RIFF.{12}\x10\0\0\0\x01\0.{12}\x40\0", content):
        content = content[:20] + b"\x03" + content[21:]
    with decoding(*_UNDECODED):
        file = soundfile.SoundFile(io.BytesIO(content))
    with file:
        if file.channels > 1 and not request.columns:
            raise ValueError(
                f"is a {file.format} file with {file.channels} channels. Pick one with "
                "`column: 0`, or I and Q with column: [0, 1]"
            )
        if file.frames >= 2**62:
            raise ValueError("was streamed, and does not say how long it is. Encode it again")
        part = request.part(file.frames, ledger)
        dtype, clip = next(row[1:] for row in _SAMPLE_TYPES if re.fullmatch(row[0], file.subtype))
        with decoding(*_UNDECODED):
            if part.start:
                file.seek(part.start)
            samples = file.read(part.stop - part.start, dtype, always_2d=True)
        declared = re.search(r"(?:data|SSND) : (\d+) \(should be", file.extra_info)
        # Programs that write to a pipe declare 2 GiB or more.
        if len(samples) < part.stop - part.start or (declared and int(declared[1]) < 0x7F000000):
            ledger.warn(_CUT_SHORT)
        ledger.places.append(f"{file.format}, {'PCM_64' if is_long else file.subtype} samples")
        ledger.rate, ledger.full_scale = file.samplerate, 2**63 if is_long else clip
        if file.subtype == "PCM_U8":
            ledger.warn("8-bit WAV stores silence as 128, which is taken off every sample.")
    columns = [_SIDES.get(name.lower(), name) for name in request.columns]
    samples = samples.view("i8") if is_long else samples >> 8 if clip == 2**7 else samples
    return as_values(as_vector(samples, columns, ledger), part.start)


def read_edf(content: bytes, request: Request, ledger: Ledger) -> Vector:
    """One signal, or two as parts, in physical units such as microvolts."""
    import edfio

    with decoding("an EDF file"):
        read = edfio.read_bdf if content.startswith(b"\xff") else edfio.read_edf
        file = read(content, header_encoding="latin-1")
        labels = [signal.label for signal in file.signals]
        if int(content[236:244]) not in (-1, file.num_data_records):
            ledger.warn(_CUT_SHORT)
        if not file.is_continuous:
            ledger.warn("it has pauses, and its stretches are read end to end.")
    names = [own if labels.count(own) == 1 else f"{own} {i}" for i, own in enumerate(labels)]
    by_position = {str(position): name for position, name in enumerate(names)}
    wanted = [by_position.get(name, name) for name in request.columns]
    signals = [file.signals[names.index(n)] for n in ledger.choose("signal", names, wanted, names)]
    with decoding("an EDF file"):
        is_empty = any(s.digital_min >= s.digital_max for s in signals)
        length, *others = {len(s.digital) for s in signals}
        rate, unit = signals[0].sampling_frequency, signals[0].physical_dimension
    if is_empty or others:
        raise ValueError("has an empty digital range, or parts of two rates. Name another `column`")
    ledger.places.append(f"EDF in {unit}" if unit else "EDF")
    ledger.rate, part = rate, request.part(length, ledger)
    with decoding("an EDF file"):
        values = [s.get_data_slice(part.start / rate, part.stop / rate) for s in signals]
    return as_values(as_complex(values), part.start)
