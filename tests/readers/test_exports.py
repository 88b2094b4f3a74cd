"""Files as real tools write them: each is read, read with a warning, or refused by its cause."""

import gzip
import io
import pickle
import random
import re

import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy.io import wavfile

import qconv

TAPS = [0.25, -1.5, 0.75, 3]
BODY = "0.25\n-1.5\n0.75\n3\n"


def beside(*index, mark=","):
    return "".join(f"{at}{mark}{value}\n" for at, value in zip(index, TAPS, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "weights: 0.25, -1.5, 0.75, 3",
        "h = 0.25 -1.5 0.75 3",
        "[ 0.25 -1.5   0.75  3.  ]",
        "array([ 0.25, -1.5 ,\n        0.75,  3.  ], dtype=float32)",
        "[np.float64(0.25), np.float64(-1.5), np.float64(0.75), np.float64(3.0)]",
        "[[ 0.25]\n [-1.5 ]\n [ 0.75]\n [ 3.  ]]",
        "(0.25, -1.5, 0.75, 3)",
        "{1/4, -3/2, 3/4, 3}",
        "h = [0.25; -1.5; 0.75; 3];",
        "h <- c(0.25, -1.5, 0.75, 3L)",
        "[1]  0.25 -1.50  0.75\n[4]  3.00\n",
        "h =\n\n    0.2500   -1.5000    0.7500    3.0000\n",
        "h =\n\n   1.0e+02 *\n\nColumns 1 through 3\n .0025 -.015 .0075\nColumn 4\n .03",
        "/* rev 3\n 2 pole */\nint N = 4;\nfloat h[4] = {\n0.25f,\n-1.5f, // 2\n.75f,\n3\n};",
        "; 4 taps\nradix = 10;\ncoefdata = 0.25,\n-1.5,\n0.75,\n3;",
        "radix=10;\ncoefdata=\n0.25,\n-1.5,\n0.75,\n3;",
        "kind,fir\nfs,48000.0\nntaps,4\ntaps,0.25,-1.5,0.75,3",
        " 2.5D-01\n-1.5D+00\n 7.5D-01\n 3.0D0\n",
        "Sample rate: 1000\n" + BODY,
        "taps: 4\n" + BODY,
        'Report\n""\nlevel\n' + BODY,
        "time,level\n-,-\n" + beside(0, 1, 2, 3),
        ",0,1,2,3\n0,0.25,-1.5,0.75,3",
        ",0\n" + beside(7, 8, 9, 10),
        '"x"\n' + beside('"1"', '"2"', '"3"', '"4"', mark=" "),
        beside(0, 1, 2, 3, mark="   ") + "Name: v, dtype: float64",
        "x-axis,2\nsecond,Volt\n" + beside(-2e-6, -1e-6, 0, 1e-6),
        "X,CH2,Start,Increment,\nSequence,Volt,-1e-3,5e-4\n" + beside(0, 1, 2, 3),
        "Time (s)  Level (V)\n" + beside(0, 0.1, 0.2, 0.3, mark=" "),
        "Pixels: 4\nWavelength [nm];Counts\n" + beside(400.1, 400.5, 400.8, 401.2, mark=";"),
        '{"v":{"0":0.25,"1":-1.5,"2":0.75,"3":3}}',
    ],
)
def test_ordinary_exports_need_no_warning(given, text):
    values, notes = given(text)
    np.testing.assert_allclose(values, TAPS)
    assert len(notes) == 1 and "read 4 values" in notes[0] and "first 0.25, last 3;" in notes[0]


@pytest.mark.parametrize(
    "text",
    [
        beside("0.00000", "0.00002", "0.00005", "0.00007", mark="\t"),
        ">>>>>Begin Data<<<<<\n" + beside(600, 601, 602, 603, mark="\t") + ">>>>>End Data<<<<<",
        "Record Length,4,,0.1,0.25,\nSource,CH1,,0.2,-1.5,\n,,,0.3,0.75,\n,,,0.4,3,\n",
    ],
)
def test_an_unnamed_axis_is_set_aside_with_a_warning(given, text):
    values, notes = given(text)
    assert values.tolist() == TAPS and "taken for an index" in notes[1]


@pytest.mark.parametrize(
    "text",
    [
        "I,Q\n-1,2\n0,-0.5\n3,1",
        "t,Q (V),I (V)\n0,2,-1\n1,-0.5,0\n2,1,3",
        "-1.0e+00 +2.0e+00j\n0.0e+00 -5.0e-01j\n3.0e+00 +1.0e+00j",
        "[-1.+2.j   0.-0.5j  3. +1.j ]",
        "[(-1+2j), -0.5j, (3+1j)]",
        "-1 + 2*I\n0 - 0.5*I\n3 + I",
    ],
)
def test_complex_exports(read, text):
    assert read(text) == [-1 + 2j, -0.5j, 3 + 1j]


@pytest.mark.parametrize(
    ("text", "first", "word", "settling", "settled"),
    [
        ("0\n" + BODY, [0, *TAPS], "header", {"header": True}, TAPS),
        ("0\n" + BODY, [0, *TAPS], "header", {"header": False}, [0, *TAPS]),
        ("4\n" + BODY, [4, *TAPS], "header", {"header": True}, TAPS),
        ("time\n0\n2", [0, 2], "time", {"column": 0, "header": True}, [0, 2]),
        ("k,h\n" + beside(-2, -1, 0, 1), TAPS, "origin: 2", {"config": {"origin": 2}}, TAPS),
        ("n,h\n" + beside(3, 4, 5, 6), TAPS, "index", {"config": {"origin": 0}}, TAPS),
        ("07\n21\n18", [7, 21, 18], "hexadecimal", {"decimal": "."}, [7, 21, 18]),
        ("0,2.5,7", [0, 2.5, 7], "index", {"start": 1}, [2.5, 7]),
        ("1,5", [1, 5], "decimal", {"decimal": ","}, [1.5]),
        ("[[0, 5], [1, 7]]", [5j, 1 + 7j], "complex", {"column": 1}, [5, 7]),
    ],
)
def test_a_key_settles_each_warning(given, text, first, word, settling, settled):
    name = "v.json" if text[0] == "[" else "v.csv"
    values, notes = given(text, name, "kernel")
    assert values.tolist() == first and word in notes[1]
    values, notes = given(text, name, "kernel", **settling)
    assert values.tolist() == settled and len(notes) == 1


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("taps: 0.5\n" + BODY, "row 1 .*words and numbers"),
        ("first: 0.5, 0.1\n" + BODY, "row 1 .*words and numbers"),
        ("taps 7, 21, 4", "row 1: .*words and a number"),
        ("level\nabout 0.5\n" + BODY, "row 2 .*words and numbers"),
        ("0.5 volts\n" + BODY, "row 1"),
        ("radix=16;\ncoefdata=\n12,\n34;", "not decimal"),
        ("% Format: Hexadecimal\n1234\n5678", "not decimal"),
        ("Numerator:\n0110\n1001", "binary"),
        ("ff\n10\n20", "hexadecimal"),
        ("0xFFE\n10\n20", "hexadecimal"),
        ("# name: r\n# type: double_range\n# base, limit, increment\n1 9 2", "Octave"),
        ("# name: z\n# type: complex matrix\n (1,2)", "Octave"),
        ("##JCAMP-DX=5\n##YFACTOR=2\n1 2 3", "JCAMP"),
        ("h = [1 2 1] / 4", "would change its values"),
        ("h = 0.25 * [1 2 1]", "row 1"),
        ("h = linspace(0, 1, 5)", "row 1"),
        ("b = [1, 2]\na = [1, 0.5]", "several lists"),
        ("[0.1 0.2 ... 0.8 0.9]", "left out"),
        ("[0,5 0,25]", "commas and spaces"),
        ("1, 2, 3,\n4", "row 2 has 1 cell"),
        ("50 200 120;", "spaces"),
        ("1 mV\n2 V\n3 V", "unit changes"),
        (b"MATLAB 7.3 MAT-file" + bytes(200), "save -v7"),
        (b"RIFF\0\0\0\0WAVEfmt ", "WAV"),
        (gzip.compress(b"1\n2", mtime=0), "compressed"),
        (pickle.dumps([1.0]), "never unpickles"),
        (np.arange(4.0).tobytes(), "raw bytes"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_refusal_names_its_cause(read, content, cause):
    with pytest.raises(qconv.InputError, match=cause):
        read(content)


def test_recordings(given, read):
    samples = np.random.default_rng(1).integers(-3000, 3000, (70_000, 2), dtype=np.int16)

    def stereo(path):
        wavfile.write(path, 8000, samples)

    part = read(stereo, "a.wav", column="right", start=69_000, length=8)
    assert part == samples[69_000:69_008, 1].tolist()
    assert read(stereo, "a.wav", column=[0, 1], length=3) == (samples[:3] @ [1, 1j]).tolist()
    for options, cause in (
        ({}, "2 channels"),
        ({"column": 0}, "too long.*`length`"),
        ({"column": 0, "start": 69_999, "length": 2}, "has 70,000 values"),
        ({"column": 0, "length": 2, "resize": 2}, "`resize` is for images"),
    ):
        with pytest.raises(qconv.InputError, match=cause):
            read(stereo, "a.wav", **options)
    values, notes = given(
        lambda path: wavfile.write(path, 8000, np.uint8([0, 128, 255])), "a.wav", decimal=","
    )
    assert values.tolist() == [-128, 0, 127]
    assert "128" in notes[1] and "`decimal` has no effect" in notes[2]


@pytest.mark.parametrize("name", ["v.npz", "v.mat"])
def test_variables(read, name):
    def saved(**arrays):
        if name == "v.npz":
            return lambda path: np.savez_compressed(path, **arrays)
        return lambda path: scipy.io.savemat(path, arrays, do_compression=True)

    assert read(saved(fs=8, h=TAPS, label="x"), name) == TAPS
    assert read(saved(signal=TAPS, kernel=[1, 2]), name) == TAPS
    assert read(saved(t=[1, 2], h=TAPS), name, column="h", start=1) == TAPS[1:]
    assert read(saved(t=[1, 2], m=np.c_[range(4), TAPS]), name, sheet="m", column=1) == TAPS
    for arrays, cause in (
        ({"t": [1, 2], "h": TAPS}, "several variables"),
        ({"h": np.array([{}, {}])}, "unpickles|cell"),
        ({"h": np.zeros(5_000_000)}, "limit of 32 MiB"),
    ):
        with pytest.raises(qconv.InputError, match=cause):
            read(saved(**arrays), name, length=2)


def writers(v, pick):
    """A file name and a writer for each library, with options picked at random."""
    is_complex = np.iscomplexobj(v)
    laid = pick([v, v[None], v[:, None]])
    index = pick([None, None, np.arange(len(v)) + 20, np.arange(len(v)) / 8])
    frame = pick([pd.Series(v, index), pd.Series(v, index, name="v"), pd.DataFrame(v, index)])
    frame = pick([frame, pd.DataFrame({"v": v}, index), pd.DataFrame(v[None])])
    text = {"delimiter": pick(" ,;\t"), "header": pick(["", "v", "run 7"])}
    text["fmt"] = pick(["%.18e", "%.3f", "%g", "%10.4f"])
    csv = {"index": pick([True, False]), "header": pick([True, True, False])}
    marks = pick([{}, {"sep": "\t"}, {"sep": " "}, {"sep": ";"}, {"quoting": 1}, {"quoting": 2}])
    if not is_complex:
        marks = pick([marks, marks, {"sep": ";", "decimal": ","}, {"decimal": ","}])
    printed = pick([str(laid), repr(laid), str(v.tolist()), str(list(v)), repr(frame)])
    yield "v.txt", lambda path: np.savetxt(path, laid, **text)
    yield "v.txt", lambda path: v.tofile(path, sep=pick(" ,\n"))
    yield "v.txt", lambda path: path.write_text(printed)
    yield "v.csv", lambda path: frame.to_csv(path, **csv, **marks)
    yield "v.npy", lambda path: np.save(path, laid)
    yield "v.npz", lambda path: np.savez(path, laid)
    yield "v.mat", lambda path: scipy.io.savemat(path, {"h": laid}, format=pick("45"))
    if not is_complex:
        orient = pick(["split", "records", "index", "columns", "values", "table"])
        lines = orient == "records" and pick([True, False])
        yield "v.json", lambda path: frame.to_json(path, orient=orient, lines=lines)
        yield "v.wav", lambda path: wavfile.write(path, 8000, v.astype(np.float32))
        if pick(range(6)) == 0:
            yield "v.xlsx", lambda path: frame.to_excel(path, **csv)


def test_round_trips_never_differ_in_silence(given, tmp_path):
    rng, pick = np.random.default_rng(0), random.Random(0).choice
    right = total = 0
    wrong = []
    for _ in range(150):
        real, imaginary = rng.normal(size=(2, pick([2, 3, 4, 5, 12, 30]))).round(3)
        whole = (real * 300).astype(int)
        v = pick([real, real, np.sort(real), whole, abs(whole), real + 1j * imaginary])
        for name, write in writers(v, pick):
            total += 1
            try:
                values, notes = given(write, name)
            except qconv.InputError:
                continue
            if values.shape == v.shape and np.allclose(values, v, atol=1e-6):
                right += 1
            elif len(notes) == 1:
                wrong.append((tmp_path / name).read_bytes()[:80])
    assert not wrong, wrong
    assert right > 0.9 * total


def test_fuzzed_text_drops_no_number_in_silence(given):
    pick = random.Random(1).choice
    bits = [
        "\n",
        "\n",
        ",",
        " ",
        ";",
        "\t",
        "a",
        "t",
        ": ",
        " = ",
        "[",
        "]",
        "#",
        '"',
        "(",
        "-",
        "j",
    ]
    accepted = 0
    for _ in range(1500):
        numbers = [f"{place + 1}.{pick([25, 5, 75])}" for place in range(pick([1, 2, 3, 5]))]
        usual = pick(["\n", ",", " "])
        text = io.StringIO()
        for number in numbers:
            text.write("".join(pick(bits) for _ in range(pick([0, 0, 0, 1, 2]))) + number + usual)
        text.write(pick(["", "", *bits]))
        try:
            values, notes = given(text.getvalue())
        except qconv.InputError:
            continue
        accepted += 1
        found = set(np.abs([*values.real, *values.imag]).ravel())
        aside = notes[0].partition("set aside: ")[2]
        for line, row in enumerate(text.getvalue().split("\n"), 1):
            named = re.search(rf"column|list|row {line} |rows \d", aside)
            lost = [n for n in re.findall(r"\d\.\d+", row) if float(n) not in found]
            assert named or not lost, text.getvalue()
    assert accepted > 300
