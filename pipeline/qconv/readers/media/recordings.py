"""Reads audio through soundfile, and EDF and BDF biosignals through edfio."""

import io
import re

import numpy as np

from qconv.classical.arrays import Vector
from qconv.readers.arrays import as_values, as_vector, chosen_channels
from qconv.readers.formats import decoding
from qconv.readers.request import ReadReport, ReadRequest
from qconv.readers.sampling import SampleRate
from qconv.readers.tables.cells import as_complex

_SIDES = {"left": "0", "l": "0", "right": "1", "r": "1"}
_SAMPLE_TYPES = (
    (r"FLOAT|DOUBLE|VORBIS|OPUS|MPEG.*", "float64", 1),
    (r"(PCM|ALAC|DWVW)_(20|24|32)", "int32", 2**31),
    (r"PCM_[SU]8", "int16", 2**7),
    (r".*", "int16", 2**15),
)
"""By libsndfile's name for an encoding: the type to decode to, and the value that clips."""
_EXACT_SEEKING = re.compile(r"PCM_.*|FLOAT|DOUBLE|[UA]LAW")
"""The encodings, FLAC's among them, in which no sample depends on the decoder's earlier state."""
_BLOCK_FRAMES = 2**16
_CUT_SHORT = "it ends before its header says. Check that the file is whole."
_UNDECODED = ("audio", "Export it as 16-bit PCM WAV")
_UNKNOWN = b"\xff\xff\xff\xff"
"""The length that a WAV header gives when it was written to a pipe."""


def read_audio(content: bytes, request: ReadRequest, report: ReadReport) -> Vector:
    """Read one channel, I and Q, or all channels, in the units of scipy.io.wavfile."""
    import soundfile

    class Stream(soundfile.SoundFile):  # type: ignore[misc]
        def seekable(self) -> bool:
            """Stop soundfile from seeking after each read, which would reset an MP3 decoder."""
            return False

    request.check_channels_last("a recording", 1)
    # A recorder that was stopped before it could go back to the header leaves a length of 0.
    empty = re.match(rb"(?s)RIFF.{,4096}?data(....)(?!LIST|id3 )", content)
    if empty and not any(empty[1]):
        content = content[: empty.start(1)] + _UNKNOWN + content[empty.end(1) :]
    # scipy writes 64-bit integers, which libsndfile hands over bit for bit only as doubles.
    if is_long := re.match(rb"(?s)RIFF.{12}\x10\0\0\0\x01\0.{12}\x40\0", content):
        content = content[:20] + b"\x03" + content[21:]
    with decoding(*_UNDECODED):
        file = Stream(io.BytesIO(content))
    with file:
        if file.channels > 1 and not (request.columns or request.keeps_channels):
            raise ValueError(
                f"is a {file.format} file with {file.channels} channels. Pick one with "
                "`column: 0`, or I and Q with column: [0, 1], or keep all with `channel_axis: -1`"
            )
        if file.frames >= 2**62:
            raise ValueError("was streamed, and does not say how long it is. Encode it again")
        part = request.part(file.frames, report)
        dtype, clip = next(row[1:] for row in _SAMPLE_TYPES if re.fullmatch(row[0], file.subtype))
        with decoding(*_UNDECODED):
            if part.start and _EXACT_SEEKING.fullmatch(file.subtype):
                file.seek(part.start)
            else:
                for position in range(0, part.start, _BLOCK_FRAMES):
                    file.read(min(_BLOCK_FRAMES, part.start - position), dtype)
            samples = file.read(part.stop - part.start, dtype, always_2d=True)
        declared = re.search(r"(?:data|SSND) : (\d+) \(should be", file.extra_info)
        # Programs that write to a pipe declare 2 GiB or more.
        if len(samples) < part.stop - part.start or (declared and int(declared[1]) < 0x7F000000):
            report.warn(_CUT_SHORT)
        report.places.append(f"{file.format}, {'PCM_64' if is_long else file.subtype} samples")
        report.add_rate(SampleRate(file.samplerate, "its header"))
        report.full_scale = full_scale = 2**63 if is_long else clip
        if request.role == "kernel" and full_scale > 1 and request.scale is None:
            report.warn(
                f"its integer samples are not scaled, so as a kernel it has {full_scale:,} times "
                f"the gain that it has in an audio program. Set `scale: 1/{full_scale}` for a full "
                "scale of 1, or `scale: 1` to confirm."
            )
        if file.subtype == "PCM_U8":
            report.warn("8-bit WAV stores silence as 128, which is taken off every sample.")
    columns = [_SIDES.get(name.lower(), name) for name in request.columns]
    samples = samples.view("i8") if is_long else samples >> 8 if clip == 2**7 else samples
    if not len(samples):
        raise ValueError("ends before its header says, and before `start`. Lower `start`")
    select = chosen_channels if request.keeps_channels else as_vector
    return as_values(select(samples, columns, report), part.start)


def read_edf(content: bytes, request: ReadRequest, report: ReadReport) -> Vector:
    """Read one signal, two as complex parts, or several as channels, in physical units."""
    import edfio

    request.check_channels_last("a recording", 1)
    with decoding("an EDF file"):
        read = edfio.read_bdf if content.startswith(b"\xff") else edfio.read_edf
        file = read(content, header_encoding="latin-1")
        labels = [signal.label for signal in file.signals]
        if int(content[236:244]) not in (-1, file.num_data_records):
            report.warn(_CUT_SHORT)
        if not file.is_continuous:
            report.warn("it has pauses, and its stretches are read end to end.")
    names = [own if labels.count(own) == 1 else f"{own} {i}" for i, own in enumerate(labels)]
    by_position = {str(position): name for position, name in enumerate(names)}
    wanted = [by_position.get(name, name) for name in request.columns]
    wanted = wanted or names * request.keeps_channels
    signals = [file.signals[names.index(n)] for n in report.choose("signal", names, wanted, names)]
    with decoding("an EDF file"):
        is_empty = any(s.digital_min >= s.digital_max for s in signals)
        length, *others = {len(s.digital) for s in signals}
        rate, unit = signals[0].sampling_frequency, signals[0].physical_dimension
    if is_empty or others:
        raise ValueError("has an empty digital range, or signals of two rates. Change `column`")
    report.places.append(f"EDF in {unit}" if unit else "EDF")
    report.add_rate(SampleRate(rate, "its header"))
    part = request.part(length, report)
    with decoding("an EDF file"):
        values = [s.get_data_slice(part.start / rate, part.stop / rate) for s in signals]
    joined = np.transpose(values) if request.keeps_channels else as_complex(values)
    return as_values(joined, part.start)
