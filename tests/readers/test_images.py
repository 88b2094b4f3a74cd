import json
import struct
import subprocess
import sys
import zlib

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import qconv

GREY = np.random.default_rng(0).integers(1, 256, (3, 5), dtype=np.uint8)
TWO = {"config": {"dimensions": 2}}


@pytest.mark.parametrize(
    ("name", "pixels"),
    [
        ("a.png", GREY),
        ("a.png", GREY.astype(np.uint16) * 257),
        ("a.tif", GREY.astype(np.uint16) * 257),
        ("a.tif", GREY.astype(np.float32) / -8),
    ],
)
def test_grey_levels_keep_their_units(given, name, pixels):
    values, notes = given(Image.fromarray(pixels).save, name)
    assert values.tolist() == pixels.tolist() and len(notes) == 1


def test_colour_and_alpha(given):
    pixels = np.random.default_rng(1).integers(0, 256, (3, 5, 4), dtype=np.uint8)
    values, notes = given(Image.fromarray(pixels).save, "a.png")
    expected = pixels[..., :3] @ [0.299, 0.587, 0.114] * pixels[..., 3] / 255
    np.testing.assert_allclose(values, expected)
    assert "grey" in notes[1] and "alpha" in notes[2]
    green, _ = given(Image.fromarray(pixels[..., :3]).save, "a.png", column="green")
    assert green.tolist() == pixels[..., 1].tolist()


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif"])
@pytest.mark.parametrize(("tag", "turns"), [(3, 2), (6, -1), (8, 1)])
def test_exif_rotation(read, name, tag, turns):
    exif = Image.Exif()
    exif[0x0112] = tag
    options = {"exif": exif, "quality": 100} if name == "a.jpg" else {"exif": exif}
    values = read(lambda path: Image.fromarray(GREY).save(path, **options), name)
    np.testing.assert_allclose(values, np.rot90(GREY, turns), atol=2)


@pytest.mark.parametrize("size", [(2, 3), (1, 1), (4, 5)])
def test_resize_averages_areas(read, size):
    fine = np.kron(GREY.astype(float), np.ones(size))
    expected = fine.reshape(size[0], 3, size[1], 5).mean(axis=(1, 3))
    np.testing.assert_allclose(read(Image.fromarray(GREY).save, "a.png", resize=size), expected)
    table = read(lambda path: np.save(path, GREY), "a.npy", resize=size, **TWO)
    np.testing.assert_allclose(table, expected)


@pytest.mark.parametrize("matrix", [GREY, GREY[:2, :2], GREY[:1], GREY[:, :1] / 4])
def test_tables_and_arrays_in_two_dimensions(read, matrix):
    frame = pd.DataFrame(matrix)
    for name, write in (
        ("a.csv", lambda path: np.savetxt(path, matrix, "%g", ",")),
        ("a.csv", frame.to_csv),
        ("a.xlsx", frame.to_excel),
        ("a.json", lambda path: frame.to_json(path, orient="split")),
        ("a.json", json.dumps(matrix.tolist())),
        ("a.txt", str(matrix)),
    ):
        assert read(write, name, **TWO) == matrix.tolist()


def empty_png(rows, columns):
    """A header with no pixels behind it, which only a reader that never decodes can measure."""

    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = b"IHDR" + struct.pack(">IIBBBBB", columns, rows, 8, 0, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + chunk(header) + chunk(b"IDAT") + chunk(b"IEND")


def test_refusals(read):
    for content, options, cause in (
        (empty_png(3000, 4000), {}, r"resize: \[192, 256\]"),
        (empty_png(200, 300), {}, r"resize: \[171, 256\]"),
        (empty_png(4, 4), {}, "cannot be decoded"),
        (Image.fromarray(GREY).save, {"length": 4}, "two axes"),
        (Image.fromarray(GREY).save, {"config": {"dimensions": 1}}, "`dimensions` is 1"),
        (Image.fromarray(GREY).save, {"config": {"kernel": [1, 2]}}, "flat list"),
    ):
        with pytest.raises(qconv.InputError, match=cause):
            read(content, "a.png", **options)


CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (1000 * 2**20,) * 2)
import qconv
from qconv.config.reading import read_numbers
for name in sys.argv[1:]:
    try:
        read_numbers(qconv.load_config({"signal": {"file": name}, "kernel": "supplied"}))
    except qconv.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space limit")
def test_decoded_sizes_are_limited_under_a_memory_cap(tmp_path):
    import zipfile

    from scipy.io import wavfile

    packer = zlib.compressobj()
    block = packer.compress(bytes(2**20)) + packer.flush(zlib.Z_FULL_FLUSH)
    packed = block + block[2:] * 2000
    mat = b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed
    (tmp_path / "a.mat").write_bytes(mat)
    (tmp_path / "a.png").write_bytes(empty_png(60_000, 60_000))
    (tmp_path / "a.csv").write_text("0.5\n" * 1_999_999)
    wavfile.write(tmp_path / "a.wav", 8000, np.zeros(10**6, np.int16))
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("h.npy", "w") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
        np.lib.format.write_array_header_1_0(file, header)
    names = sorted(tmp_path.iterdir())
    done = subprocess.run([sys.executable, "-c", CAPPED, *names], capture_output=True, text=True)
    assert ["limit" in line for line in done.stdout.splitlines()] == [True] * 5, done.stderr
