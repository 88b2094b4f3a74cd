"""Missing values, scales, slices, deep and layered images, and qconv's own outputs read back."""

import struct
import zlib

import imagecodecs
import numpy as np
import pandas as pd
import pytest
import scipy.io
import soundfile
import tifffile
from PIL import Image
from PIL.PngImagePlugin import PngInfo

import qconv
from qconv.config.reading import read_numbers
from qconv.workflow.prepare.inputs import resolve

RANDOM = np.random.default_rng(3)
HEIGHTS = np.array([[410, 415, 420], [408, -32768, 431]])


def reading(value, kernel=(1,), **keys):
    return read_numbers(qconv.load_config({"signal": value, "kernel": kernel, **keys}))[1]["signal"]


@pytest.mark.parametrize(
    "text",
    [
        "# Missing data = -99\n3.5\n4\n-99\n2\n",
        "# -99.0 indicates missing readings\nt,v\n0,3.5\n1,4\n2,-99\n3,2\n",
        "Fehlwert: -99,5\nt;v\n0;3,5\n1;4\n2;-99,5\n3;2\n",
        "# _FillValue: 9.96921e+36\n3.5\n4\n9.969209968386869e+36\n2\n",
        "NODATA_value 9999\n\n3.5\n4\n9999\n2\n",
        '{"nodata": -1, "values": [3.5, 4, -1, 2]}',
    ],
)
def test_a_declared_missing_value_is_refused_unless_it_is_left_out(read, text):
    for part in ({}, {"start": 1}):
        with pytest.raises(qconv.InputError, match=r"entry 2 \(from 0\).*missing"):
            read(text, **part)
    assert read(text, length=2) == [3.5, 4]


@pytest.mark.parametrize("first", ["NaN", "", "#DIV/0!"])
def test_a_first_dated_row_with_no_value_is_no_header(read, first):
    text = f"day,v\n2024-01-01,{first}\n2024-01-02,1.5\n2024-01-03,2\n2024-01-04,7\n"
    with pytest.raises(qconv.InputError, match="row 2"):
        read(text)


def test_a_pasted_table_with_a_semicolon_in_one_cell(given):
    rows = [f"{day} Feb 2024,{'a;b' if day == 4 else 'c'},{day / 2}" for day in (3, 4, 5, 7, 8)]
    values, notes = given("\n".join(["```csv", "day,site,v", *rows, "```"]))
    assert values.tolist() == [1.5, 2, 2.5, 3.5, 4] and "evenly at row 6" in notes[1]


def test_a_count_of_missing_values_is_no_code(given):
    values, notes = given("# missing values: 0\n3\n0\n2\n")
    assert values.tolist() == [3, 0, 2] and "may declare" in notes[1]
    assert len(given("# missing value: -9\n3\n0\n2\n")[1]) == 1


def test_single_numbers_beside_an_array_give_its_rate_and_missing_code(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"x": [3, 1, 2], "Fs": 48})
    assert reading({"file": tmp_path / "a.mat"}).rate.hertz == 48
    np.savez(tmp_path / "a.npz", x=[3, -5, 2], fill_value=-5)
    with pytest.raises(qconv.InputError, match=r"entry 1 .*missing"):
        reading({"file": tmp_path / "a.npz"})


@pytest.mark.parametrize(
    ("dtype", "code", "tag"),
    [("i2", -32768, "-32768"), ("f4", np.finfo("f4").min, "-3.40282e+38"), ("f4", -99.9, "-99.9")],
)
@pytest.mark.parametrize("keys", [{}, {"resize": [1, 1]}])
def test_no_data_in_a_tiff_is_refused(read, dtype, code, tag, keys):
    def tiff(pixels):
        tags = [(42113, "s", 0, tag)]
        return lambda path: tifffile.imwrite(path, pixels.astype(dtype), extratags=tags)

    with pytest.raises(qconv.InputError, match=r"row 1, column 1 .*missing"):
        read(tiff(np.where(HEIGHTS < 0, code, HEIGHTS)), "a.tif", **keys)
    assert read(tiff(HEIGHTS[:1]), "a.tif") == [[410, 415, 420]]


def test_the_mask_of_a_tiff_marks_missing_pixels(read):
    def write(path):
        with tifffile.TiffWriter(path) as file:
            file.write(np.int16(HEIGHTS))
            file.write(HEIGHTS > 0, subfiletype=4, photometric="mask")

    with pytest.raises(qconv.InputError, match=r"row 1, column 1 .*missing"):
        read(write, "a.tif")


class Quantity(np.ndarray):
    """As astropy's arrays: it has a unit, may have a mask, and refuses `tolist`."""

    unit, mask = "m", None

    def tolist(self):
        raise NotImplementedError


def test_arrays_with_units_are_read_and_their_masks_heeded():
    heights = HEIGHTS.view(Quantity)
    assert reading(heights, [[1]]).values.tolist() == HEIGHTS.tolist()
    assert reading(list(heights), [[1]]).values.tolist() == HEIGHTS.tolist()
    heights.mask = HEIGHTS < 0
    for keys in ({"kernel": [[1]]}, {"channel_axis": 0}):
        with pytest.raises(qconv.InputError, match="missing or masked"):
            reading(heights, **keys)
    metres, feet = np.array(1.0).view(Quantity), np.array(2.0).view(Quantity)
    feet.unit = "ft"
    with pytest.raises(qconv.InputError, match="several units"):
        reading([metres, feet])


def test_the_dates_of_a_pandas_index_are_checked():
    series = pd.Series([3.0, 1, 4, 1, 5, 9], pd.date_range("2024", periods=6, freq="250ms"))
    found = reading(series)
    assert (found.values.tolist(), found.rate.hertz, len(found.notes)) == ([*series], 4, 1)
    assert "may be missing" in reading(series.drop(series.index[3])).notes[1]
    months = pd.period_range("2024-01", periods=7, freq="M").delete(4)
    assert "may be missing" in reading(series.set_axis(months)).notes[1]
    assert reading(series.set_axis(pd.Index(np.arange(6) / 8, name="time"))).rate.hertz == 8


@pytest.mark.parametrize(
    ("name", "subtype"),
    [
        ("a.mp3", None),
        ("a.ogg", "VORBIS"),
        ("a.ogg", "OPUS"),
        ("a.wav", "GSM610"),
        ("a.flac", None),
    ],
)
def test_a_slice_of_a_recording_equals_that_part_of_the_whole(tmp_path, name, subtype):
    soundfile.write(path := tmp_path / name, RANDOM.uniform(-0.4, 0.4, 72000), 8000, subtype)
    whole = reading({"file": path}, tiles="auto").values
    for start in (1, 1500, 70001):
        part = reading({"file": path, "start": start, "length": 300}).values
        np.testing.assert_allclose(part, whole[start : start + 300], atol=1e-6)


def test_an_integer_recording_as_a_kernel_names_its_scale(given):
    def write(path):
        soundfile.write(path, np.int16([8192, -4096]), 8000)

    assert "`scale: 1/32768`" in given(write, "a.wav", key="kernel")[1][1]
    values, notes = given(write, "a.wav", key="kernel", scale="1/32768")
    assert values.tolist() == [0.25, -0.125] and len(notes) == 1
    assert len(given(write, "a.wav")[1]) == 1


def test_settings_above_a_data_marker_are_no_samples(tmp_path):
    (tmp_path / "a.txt").write_text(
        "* Impulse response\n*\n0.9 // Peak value\n1 // Peak index\n3 // Response length\n"
        "1.25E-4 // Sample interval (seconds)\n82.5 // Data offset (dB)\n* Data start\n"
        "0.1\n1\n-0.3\n"
    )
    found = reading({"file": tmp_path / "a.txt"})
    assert (found.values.tolist(), found.rate.hertz, len(found.notes)) == ([0.1, 1, -0.3], 8000, 1)


@pytest.mark.parametrize(
    "first", ["sqrt(2)", "-Pi/4", "Exp[-1]", "E^2", "np.pi", "Gamma[1/3]", "\u221a2"]
)
def test_a_formula_is_no_header(read, first):
    with pytest.raises(qconv.InputError, match=r"row 1: .*(formula|not a finite)"):
        read(f"{first}\n2\n0.5\n")


@pytest.mark.parametrize("header", ["log(1/R)", "I/I0", "exp", "ch[0]", "Log10"])
def test_a_name_with_symbols_is_a_header(read, header):
    assert read(f"{header}\n2.5\n0.5\n") == [2.5, 0.5]


def test_decimal_commas_under_a_named_column_are_never_split(read):
    assert read("Druck\n12,5\n-3,25\n7,75\n", column="druck") == [12.5, -3.25, 7.75]
    with pytest.raises(qconv.InputError, match="decimal"):
        read("Owner,A\nUnit,mV\n\n12,5\n-3,25\n7,75\n", column="mV")


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("# stereo, interleaved\nv\n1.5\n7\n2.5\n8\n", "v"),
        ("# Channels: 2\nn,v\n0,1.5\n1,7\n2,2.5\n3,8\n", 1),
        ('{"channels": 2, "pcm": [1.5, 7, 2.5, 8]}', "pcm"),
    ],
)
def test_naming_the_only_column_does_not_hide_interleaved_channels(given, text, column):
    assert "several channels" in given(text, column=column)[1][1]


def test_one_of_two_channels_gets_no_warning(given):
    assert len(given("# stereo\nleft,right\n1.5,7\n0.5,8\n", column="left")[1]) == 1


@pytest.mark.parametrize("bits", [1, 2, 4])
def test_transparency_in_a_png_of_few_bits(read, bits):
    def chunk(name, data):
        return (
            struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        )

    top = 2**bits - 1
    levels = [top, 1, 0, 1, top, 1, 0, top]
    packed = int("".join(f"{level:0{bits}b}" for level in levels), 2).to_bytes(bits)
    parts = [
        (b"IHDR", struct.pack(">IIBBBBB", 8, 1, bits, 0, 0, 0, 0)),
        (b"tRNS", b"\0\1"),
        (b"IDAT", zlib.compress(b"\0" + packed)),
        (b"IEND", b""),
    ]
    png = b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*part) for part in parts)
    expected = [[0 if level == 1 else 255 * level / top for level in levels]]
    assert read(png, "a.png") == expected


def test_colour_keeps_its_16_bits(read):
    pixels = RANDOM.integers(0, 65536, (2, 3, 4), dtype=np.uint16)
    green = pixels[..., 1]
    assert (
        read(imagecodecs.png_encode(pixels[..., :3].copy()), "a.png", column="g") == green.tolist()
    )
    np.testing.assert_allclose(
        read(imagecodecs.png_encode(pixels), "a.png", column="g"), green * (pixels[..., 3] / 65535)
    )
    raw = b"P6\n3 2\n65535\n" + pixels[..., :3].astype(">u2").tobytes()
    plain = "P3\n3 2\n65535\n" + " ".join(map(str, pixels[..., :3].ravel()))
    assert read(raw, "a.ppm", column="g") == read(plain, "a.ppm", column="g") == green.tolist()


def test_a_stack_in_one_tiff_directory_gets_a_note(given):
    stack = RANDOM.integers(1, 99, (5, 2, 6), dtype=np.uint16)
    values, notes = given(lambda p: tifffile.imwrite(p, stack, imagej=True, truncate=True), "a.tif")
    assert values.tolist() == stack[0].tolist() and "several frames" in notes[1]


def test_alpha_may_be_any_extra_sample_of_a_tiff(read):
    pixels = np.uint8([[[90, 90, 90, 51, 7], [40, 40, 40, 255, 9]]])
    keys = {
        "photometric": "rgb",
        "planarconfig": "contig",
        "extrasamples": ["unassalpha", "unspecified"],
    }
    assert read(lambda path: tifffile.imwrite(path, pixels, **keys), "a.tif") == [[18, 40]]


def test_a_saved_picture_is_read_back_in_its_units(given):
    tags = PngInfo()
    tags.add_text("black", "-0.5")
    tags.add_text("white", "2.05")

    def saved(levels):
        return lambda path: Image.fromarray(np.uint8(levels)).save(path, pnginfo=tags)

    values, notes = given(saved([[0, 50, 255]]), "a.png")
    np.testing.assert_allclose(values, [[-0.5, 0, 2.05]], atol=1e-12)
    assert "error bars are dropped" in notes[1]
    with pytest.raises(qconv.InputError, match=r"row 0, column 1 .*missing"):
        given(saved([[[7, 255], [0, 0]]]), "a.png")


@pytest.mark.parametrize(
    ("text", "keys", "expected", "rate"),
    [
        ("index,value,error,time\n0,2.5,0.1,0\n1,-1,0.1,0.25\n", {}, [2.5, -1], 4),
        ("index,value_re,value_im,error\n0,1,2,0.1\n1,3,-4,0.1\n", {}, [1 + 2j, 3 - 4j], None),
        ("index,magnitude,low,high,raw_magnitude\n0,2,1,3,9\n1,5,4,6,9\n", {}, [2, 5], None),
        (
            "row,column,value,error\n0,0,1,9\n0,1,2,9\n1,0,3,9\n1,1,4,9\n",
            {},
            [[1, 2], [3, 4]],
            None,
        ),
        (
            "index,channel,value,error,t (ms)\n0,0,1,9,0\n0,1,2,9,0\n1,0,3,9,5\n1,1,4,9,5\n",
            {"channel_axis": -1},
            [[1, 2], [3, 4]],
            200,
        ),
    ],
)
def test_a_saved_table_is_read_back_in_its_shape(tmp_path, text, keys, expected, rate):
    (tmp_path / "a.csv").write_text(text)
    found = reading({"file": tmp_path / "a.csv"}, {"preset": "delta"}, **keys)
    assert (found.values.tolist(), found.rate and found.rate.hertz) == (expected, rate)
    assert len(found.notes) == 2 and "error bars are dropped" in found.notes[1]
    if keys:
        with pytest.raises(qconv.InputError, match="channel_axis: 1"):
            reading({"file": tmp_path / "a.csv"})


@pytest.mark.parametrize(
    ("keys", "times"),
    [
        ({"boundary": "same"}, [12, 15, 16, 18, 20]),
        ({"boundary": "valid"}, [15, 16, 18]),
        ({"boundary": "reflect", "stride": 2}, [12, 16, 20]),
        ({"boundary": "linear"}, [12, 15, 16, 18, 20, 22, 24, 26]),
    ],
)
def test_each_output_keeps_the_time_of_its_sample(tmp_path, keys, times):
    (tmp_path / "a.csv").write_text("t (ms),v\n10,7\n12,1\n15,4\n16,2\n18,8\n20,5\n")
    signal = {"file": tmp_path / "a.csv", "column": "v", "start": 1}
    source = resolve(qconv.load_config({"signal": signal, "kernel": [1, 2, 4], **keys})).source
    assert (source.times, source.time_name, source.time_stamps) == (times, "t (ms)", None)


def test_dates_keep_their_text_and_the_stored_config_keeps_the_rate(tmp_path):
    (tmp_path / "a.csv").write_text("at,v\n09:00:00,7\n09:00:02,1\n09:00:04,4\n")
    first = resolve(qconv.load_config({"signal": {"file": tmp_path / "a.csv"}, "kernel": [1]}))
    assert first.source.time_stamps == ["09:00:00", "09:00:02", "09:00:04", ""]
    assert first.source.times == [0, 2, 4, 6]
    assert resolve(qconv.load_config(first.config.model_dump(mode="json"))).source.rate == 0.5
