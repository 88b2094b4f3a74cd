"""Preambles, times and units: what a file shows of itself is used, flagged or refused."""

import array
from collections import deque
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
from PIL import Image
from scipy import signal, sparse

import qconv
from qconv.config.reading import read_numbers

VALUES = [1.25, -3.5, 2.75, 0.5, -1.75, 4.25, 0.25, -2.25]
BODY = "".join(f"{value:.2f}\n" for value in VALUES)


def timed(header, stamp, mark=","):
    return header + "".join(f"{stamp(i)}{mark}{value}\n" for i, value in enumerate(VALUES))


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        (timed("time,v\n", lambda i: f"{i / 360:.5f}"), 360),
        (timed("Time (ms);v\n", lambda i: 4 * i, ";"), 250),
        (timed("time,v\n-,mV\n", lambda i: i / 4), 4),
        (timed("t_us,v\n", lambda i: 125 * i), 8000),
        (timed("time,v\n", lambda i: i), None),
        (timed("time (min),v\n", lambda i: i / 2), pytest.approx(1 / 30)),
        (timed("'Elapsed time','I'\n'hh:mm:ss.mmm','mV'\n", lambda i: f"'2:07.{2 * i:03}'"), 500),
        (timed("", lambda i: f"0:00.{5 * i:03}", "\t"), 200),
        (timed("", lambda i: f"23:59:5{6 + i}" if i < 4 else f"00:00:0{i - 4}"), 1),
        (timed("Serial,7\nstamp,v\n", lambda i: f"2026-03-04T10:00:00.{i}+01:00"), 10),
        (timed("Gain,7\n", lambda i: f"10:00:0{i}"), 1),
        (timed("when,v\n", lambda i: f"12:{i:02}"), None),
        (timed("t,v\n", lambda i: f"0 days 00:00:00.{i}00"), 10),
        (
            timed("time,v\n", lambda i: f"{i / 50 + (0, 4e-3, -2e-3)[i % 3]:.3f}"),
            pytest.approx(50, 0.03),
        ),
        (timed("timeMs,v\n", lambda i: round(i * 1000 / 64)), 64),
        (timed("ms,v\n", lambda i: round(i * 1.6)), pytest.approx(625, 0.02)),
        (timed("day,v\n", lambda i: f"2024-02-{22 + i}"), 1 / 86400),
        (timed("Date,Time,v\n", lambda i: f"{30 + i // 4}.03.2024,{i % 4 * 6:02}:00"), 1 / 21600),
        (timed("at,v\n", lambda i: f"3/4/2024 {(9 + i) % 12 + 1}:00 {'AP'[i > 1]}M"), 1 / 3600),
        (timed("at,v\n", lambda i: f"2024-03-31T0{i + (i > 1)}:00+0{1 + (i > 1)}:00"), 1 / 3600),
        ("# recorded at 2.5 kSa/s\n" + BODY, 2500),
        ("# Sampling interval: 4 ms\n" + BODY, 250),
        (timed("timestamp,v\n", lambda i: 1.7e9 + i / 100), 100),
        (timed("seconds_elapsed,v\n", lambda i: 2 * i), 0.5),
        ("# Samples per second: 200\n" + BODY, 200),
        ("# dt = 0.125\n" + BODY, 8),
        ("# Sampling period (us): 20\n" + BODY, 50000),
        ("# sample_rate_khz: 1,5\n" + BODY, 1500),
        ("# Sampling frequency: 44,100 Hz\n" + BODY, 44100),
        ("# fs=300 gain=2\n" + BODY, 300),
        ("60 Hz\nSample rate: 400\n" + BODY, 400),
        ("440 Hz tone through the filter\n" + BODY, None),
        ("# Mains frequency: 50 Hz, cutoff 3 Hz, interval 5\n" + BODY, None),
        (f'{{"samplingRate": 96, "values": {VALUES}}}', 96),
        ("Sample rate: 44.1 kHz\n" + BODY, 44100),
        ("16000 Hz\n1 channel\n\n" + BODY, 16000),
        ("; Sample Rate 8000\n; Channels 1\n" + BODY, 8000),
        ("# Heart rate: 72\n# stopband 60 dB, ripple (dB): 1, db4\n" + BODY, None),
    ],
)
def test_times_and_rates(tmp_path, text, rate):
    (tmp_path / "a.csv").write_text(text)
    config = {"signal": {"file": tmp_path / "a.csv"}, "kernel": [1]}
    found = read_numbers(qconv.load_config(config))[1]["signal"]
    assert (found.values.tolist(), found.rate and found.rate.hertz, found.notes[1:]) == (
        VALUES,
        rate,
        [],
    )
    assert (
        read_numbers(qconv.load_config(config, {"signal.rate": "2 kHz"}))[1]["signal"].rate.hertz
        == 2e3
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Sample values on dB scale.\nLength: 8\n" + BODY, "in dB"),
        ("level_dBFS\n" + BODY, "in dB"),
        (timed("time,level\ns,dBm\n", lambda i: i), "in dB"),
        (BODY.replace("\n", " dB\n"), "in dB"),
        (f'{{"unit": "dB", "values": {VALUES}}}', "in dB"),
        ("mix.txt  2 channels (stereo)\n\n" + BODY, "channels"),
        ("# Channels: 2\n" + BODY, "channels"),
        ("L/R alternating\n" + BODY, "channels"),
        ("leveldB\n" + BODY, "in dB"),
        (timed("channel,signal\n", lambda i: i % 2), "channels"),
        (timed("side,v\n", lambda i: "LR"[i % 2]), "channels"),
        (timed("at,v\n", lambda i: f"0:00:0{i + (i > 4)}"), "evenly at row 7"),
        (timed("day,v\n", lambda i: f"2021-07-{10 + i + 9 * (i > 2)}"), "evenly at row 5"),
        (timed("day,v\n", lambda i: f"{13 + i + (i > 5)}/02/2021"), "evenly at row 8"),
        (timed("day,v\n", lambda i: f"Mar {1 + i + (i > 0)} 2021"), "evenly at row 3"),
        (timed("month,v\n", lambda i: f"2021-{1 + i + (i > 3):02}"), "evenly at row 6"),
        (timed("at,v\n", lambda i: f"2021-07-0{1 + (i > 3)} 10:0{i}"), "evenly at row 6"),
        (timed("day,v\n", lambda i: f"2021-07-0{1 + i // 2}"), "evenly at row 3"),
        (timed("day,v\n", lambda i: f"07/{20 - i}/2021"), "falls"),
        (timed("# fs: 10\ntime,v\n", lambda i: i / 4), "two sample rates"),
    ],
)
def test_what_is_no_plain_signal_is_flagged(given, text, words):
    values, notes = given(text)
    assert values.tolist() == VALUES and words in notes[1]


@pytest.mark.parametrize("top", ["1.7e9\n32.0000\n", "1700000000.25\n", "44100\n", "12\n", "8\n"])
def test_numbers_above_the_samples_are_flagged(given, top):
    count = top.count("\n")
    assert f"`start: {count}`" in given(top + BODY)[1][1]
    values, notes = given(top + BODY, start=count)
    assert values.tolist() == VALUES and len(notes) == 1


def test_a_rate_under_a_start_time_is_flagged_with_it(given):
    assert "`start: 2`" in given("1700000000.00\n4.00\n" + BODY)[1][1]


def test_unlabelled_decibels_and_channels_are_flagged_by_their_values(given):
    wave = np.sin(np.arange(1, 41) / 9 + 0.3) / 2
    texts = (
        "\n".join(f"{value:.4f}" for value in values)
        for values in (wave, 20 * np.log10(np.abs(wave)), np.c_[wave, wave[::-1] / 3].ravel())
    )
    plain, levels, turns = (given(text)[1] for text in texts)
    assert len(plain) == 1 and "in dB" in levels[1] and "channels" in turns[1]


@pytest.mark.parametrize("column", [{}, {"column": 0}, {"column": 1}])
@pytest.mark.parametrize("last", ["Signal,Pulse", "Sample,Blood", "Unit,mV"])
def test_no_preamble_has_numbers_split_in_silence(given, last, column):
    try:
        said = given(f"Device,X\n{last}\n72,5\n71,25\n73,75\n", **column)[1][1]
    except qconv.InputError as error:
        said = str(error)
    assert 'decimal: ","' in said


def test_a_decaying_kernel_is_no_preamble(given):
    assert len(given("\n".join(f"{100 / 2**i:g}" for i in range(9)), key="kernel")[1]) == 1


@pytest.mark.parametrize("column", [{}, {"column": 0}])
@pytest.mark.parametrize("top", ["Unit,uV\n", "Owner,A\nLead,Lead I\n\n", "Owner,A\nRate,512\n"])
def test_decimal_commas_under_a_preamble_are_never_split(read, top, column):
    text = top + "-31,5\n12,25\n7,125\n"
    with pytest.raises(qconv.InputError, match="decimal"):
        read(text, **column)
    assert read(text, **column, decimal=",") == [-31.5, 12.25, 7.125]
    assert read(text + "4,05\n", **column) == [-31.5, 12.25, 7.125, 4.05]


@pytest.mark.parametrize("text", ["time,v\n0,00,1,5\n0,01,2,5\n", "time,v\n1,5,7,25\n2,5,9,5\n"])
def test_halves_of_two_columns_are_flagged(given, text):
    assert "decimal" in given(text, column=2)[1][1]


@pytest.mark.parametrize("top", ["[-inf]\n", "-inf dB\n", "(NaN)\n"])
def test_silence_in_decibels_is_no_title(read, top):
    with pytest.raises(qconv.InputError, match="row 1"):
        read(top + BODY)


def test_a_sheet_of_notes_is_set_aside_and_a_typed_number_is_read(given):
    book = openpyxl.Workbook()
    book.active.append(["Measured in week 7"])
    data = book.create_sheet("Data")
    for cell in ("volts", 1.5, "1\u00a0227,75", -2):
        data.append([cell])
    values, notes = given(book.save, "a.xlsx", decimal=",")
    assert values.tolist() == [1.5, 1227.75, -2] and "set aside: row 1" in notes[0]
    assert "sheet 'Sheet'" in notes[0]


def numbers(value, kernel=(1, 2), **keys):
    return read_numbers(qconv.load_config({"signal": value, "kernel": kernel, **keys}))[1]


@pytest.mark.parametrize(
    "value",
    [
        array.array("d", VALUES),
        memoryview(array.array("f", VALUES)),
        deque(VALUES),
        [Decimal(value) for value in VALUES],
        np.array([VALUES]),
        np.array([VALUES]).T,
        pd.DataFrame({"v": VALUES}),
        pd.DataFrame({"v": VALUES}, dtype="Float64"),
        pd.DataFrame({"t": np.arange(8) / 4, "v": VALUES}),
        pd.DataFrame({"v": VALUES, "when": pd.date_range("2026", periods=8, freq="s")}),
        pd.DataFrame({"re": VALUES, "im": 0}),
        pd.DataFrame(np.c_[np.arange(8) / 4, VALUES]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_numpy_takes(value):
    assert numbers(value)["signal"].values.tolist() == VALUES


def test_rows_of_two_are_complex_numbers_with_a_note_of_what_else_they_may_be():
    found = numbers(pd.DataFrame({"a": VALUES, "b": 2.0}), [[0.2, 0.2], [1, -0.6]])
    assert found["signal"].values.tolist() == [value + 2j for value in VALUES]
    assert "complex" in found["signal"].notes[0] and "IIR" in found["kernel"].notes[0]


def test_a_thin_matrix_follows_the_other_input():
    assert numbers(VALUES, [[3], [4]])["kernel"].values.tolist() == [3, 4]
    assert numbers([VALUES], [[3], [4]])["kernel"].values.tolist() == [[3], [4]]


def test_a_pillow_image_is_read_as_its_file_would_be():
    image = Image.fromarray(np.uint8([[0, 1], [2, 1]]), "P")
    image.putpalette([9, 9, 9, 200, 0, 0, 0, 100, 0])
    found = numbers(image, [[1]])["signal"]
    np.testing.assert_allclose(found.values, [[9, 59.8], [58.7, 59.8]])
    assert "grey" in found.notes[1]


class Unwilling:
    def __array__(self, dtype=None, copy=None):
        raise RuntimeError("requires grad")


@pytest.mark.parametrize(
    ("value", "kernel", "cause"),
    [
        (Unwilling(), [1], "signal: .*requires grad"),
        ([Unwilling()], [1], "signal: entry 0"),
        (sparse.eye(3), [1], "not a vector"),
        (iter(VALUES), [1], "not a vector"),
        (np.zeros(3, "M8[ns]"), [1], "datetime64"),
        (np.ma.masked_less(VALUES, 0), [1], "entry 1 .* missing"),
        (pd.DataFrame({"a": range(8), "b": VALUES}), [1], "several columns"),
        (VALUES, signal.dlti([1], [1, 0.5]), "kernel: .*IIR"),
        (VALUES, {"b": [1], "a": [1, 0.5]}, "kernel: .*IIR"),
        *((VALUES, signal.butter(order, 0.2), "kernel: .*IIR") for order in (1, 3)),
        *((VALUES, signal.butter(2, 0.2, output=o), "kernel: .*IIR") for o in ("sos", "zpk")),
        (VALUES, [[0.2, 0.4, 0.2], [1, -0.4, 0.2]], "kernel: .*IIR"),
        (VALUES, ([0.1], [1, -0.9]), "kernel: .*IIR"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_is_no_vector_says_why(value, kernel, cause):
    with pytest.raises(qconv.InputError, match=cause):
        numbers(value, kernel)
