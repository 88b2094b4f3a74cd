"""Seeded round trips through the libraries that write recordings and images."""

import io
import itertools
import random

import edfio
import numpy as np
import pytest
import soundfile
import tifffile
from PIL import Image
from scipy.io import wavfile

import qconv
from qconv.workflow.prepare.inputs import resolve

LUMA = [0.299, 0.587, 0.114]


def levels(shape, dtype, seed=0):
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    if dtype.kind in "iu":
        return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype)
    real, imaginary = 50 * rng.normal(size=(2, *shape))
    return (real + 1j * imaginary if dtype.kind == "c" else real).astype(dtype)


def tiff(pixels, **options):
    return lambda path: tifffile.imwrite(path, pixels, **options)


@pytest.mark.parametrize("dtype", "u1 i1 u2 i2 u4 i4 u8 i8 f2 f4 f8 c8".split())  # noqa: SIM905
def test_tiffs_give_the_values_written(read, dtype):
    pick = random.Random(dtype).choice
    for seed in range(12):
        options = {"byteorder": pick("<>"), "bigtiff": pick([False, True])}
        options |= pick([{}, {"tile": (16, 16)}, {"rowsperstrip": 2}])
        options["compression"] = pick([None, "zlib", "lzw", "packbits", "zstd"])
        layout = pick([None, None, "contig", "separate"])
        pixels = levels((5, 18, 3) if layout else (5, 18), dtype, seed)
        expected = pixels.astype(complex) @ LUMA if layout else pixels
        stored = np.moveaxis(pixels, -1, 0) if layout == "separate" else pixels
        colour = {"photometric": "rgb", "planarconfig": layout} if layout else {}
        np.testing.assert_allclose(read(tiff(stored, **options, **colour), "a.tif"), expected)


@pytest.mark.parametrize("turn", range(1, 9))
def test_a_tiff_is_turned_as_pillow_shows_it(read, turn):
    write = tiff(levels((3, 5), "u1"), extratags=[(274, "H", 1, turn)])
    write(file := io.BytesIO())
    assert read(write, "a.tif") == np.asarray(Image.open(file)).tolist()


def test_what_a_tiff_says_of_its_levels(given, read):
    grey, bands = levels((3, 5), "u2"), levels((3, 5, 4), "u2")
    assert read(tiff(grey, photometric="miniswhite"), "a.tif") == (65535 - grey).tolist()
    assert read(tiff(grey >> 4, bitspersample=12), "a.tif") == (grey >> 4).tolist()
    for alpha, opacity in (("unassalpha", bands[..., 3] / 65535), ("assocalpha", 1)):
        found = read(tiff(bands, photometric="rgb", extrasamples=[alpha]), "a.tif")
        np.testing.assert_allclose(found, bands[..., :3] @ LUMA * opacity)
    several = tiff(bands, photometric="minisblack", planarconfig="contig")
    assert read(several, "a.tif", column=3) == bands[..., 3].tolist()
    with pytest.raises(qconv.InputError, match="4 bands"):
        read(several, "a.tif")
    palette = np.tile(np.arange(255, -1, -1, dtype="u2") * 257, (3, 1))
    found = read(tiff((grey >> 8).astype("u1"), photometric="palette", colormap=palette), "a.tif")
    assert found == (255 - (grey >> 8)).tolist()
    values, notes = given(tiff(np.stack([grey, grey // 2]), photometric="minisblack"), "a.tif")
    assert values.tolist() == grey.tolist() and "several frames" in notes[1]


@pytest.mark.parametrize("nested", [False, True])
def test_a_preview_is_passed_over(given, nested):
    full = levels((4, 6), "u2")

    def write(path):
        with tifffile.TiffWriter(path) as file:
            file.write(levels((2, 3), "u1"), subfiletype=1, subifds=int(nested))
            file.write(full)

    values, notes = given(write, "a.tif")
    assert values.tolist() == full.tolist() and "1 preview" in notes[0]


def test_pillows_formats_and_modes(read):
    colour, written = Image.fromarray(levels((3, 5, 4), "u1")), 0
    suffixes, modes = ["png", "bmp", "ppm", "gif", "tif", "webp"], "1 L P RGB LA RGBA CMYK"
    for suffix, mode in itertools.product(suffixes, modes.split()):
        file, name = io.BytesIO(), Image.registered_extensions()[f".{suffix}"]
        try:
            colour.convert(mode).save(file, name, lossless=True)
        except (OSError, ValueError):
            continue
        shown, written = np.asarray(Image.open(file).convert("RGBA")), written + 1
        expected = shown[..., :3] @ LUMA * shown[..., 3] / 255
        np.testing.assert_allclose(read(file.getvalue(), f"a.{suffix}"), expected)
    assert written > 30


@pytest.mark.parametrize("most", [15, 255, 1023, 65535])
def test_a_pgm_keeps_its_own_levels(read, most):
    grey = np.random.default_rng(most).integers(0, most + 1, (2, 3))
    binary = grey.astype("u1" if most < 256 else ">u2").tobytes()
    assert read(b"P5\n# note\n3 2\n%d\n" % most + binary, "a.pgm") == grey.tolist()
    assert read(f"P2 3 2 {most} {' '.join(map(str, grey.ravel()))}\n", "a.pgm") == grey.tolist()


def test_one_transparent_level(read):
    grey = levels((3, 5), "u2")
    found = read(
        lambda path: Image.fromarray(grey).save(path, transparency=int(grey[1, 2])), "a.png"
    )
    assert found == np.where(grey == grey[1, 2], 0, grey).tolist()


@pytest.mark.parametrize("form", ["WAV", "WAVEX", "RF64", "W64", "AIFF", "AU", "CAF", "FLAC"])
def test_audio_gives_the_samples_written(read, form):
    whole = levels((40, 2), "i4")
    kinds = {
        "PCM_U8": (whole >> 24 << 24, whole >> 24),
        "PCM_S8": (whole >> 24 << 24, whole >> 24),
        "PCM_16": (whole >> 16 << 16, whole >> 16),
        "PCM_24": (whole >> 8 << 8,) * 2,
        "PCM_32": (whole, whole),
        "FLOAT": (np.float32(whole / 2**30),) * 2,
        "DOUBLE": (whole / 2**30,) * 2,
        "ULAW": (whole, whole >> 16),
        "ALAW": (whole, whole >> 16),
    }
    pairs = itertools.product(kinds, ["FILE", "LITTLE", "BIG"])
    cases = [pair for pair in pairs if soundfile.check_format(form, *pair)]
    assert len(cases) >= 3
    for subtype, order in cases:
        samples, expected = kinds[subtype]
        soundfile.write(file := io.BytesIO(), samples, 8000, subtype, order, form)
        found = read(file.getvalue(), "a", column=1, start=3, length=30)
        np.testing.assert_allclose(found, expected[3:33, 1], atol=700 * ("LAW" in subtype))


@pytest.mark.parametrize("size", [bytes(4), b"\xff" * 4, b"\xff\xff\xff\x7f"])
def test_a_streamed_wav_is_read_whole_and_a_cut_one_is_flagged(given, size):
    samples = levels((9,), "i2")
    soundfile.write(file := io.BytesIO(), samples, 8000, format="WAV")
    wav = file.getvalue()
    values, notes = given(wav[:4] + size + wav[8:40] + size + wav[44:], "a.wav")
    assert values.tolist() == samples.tolist() and len(notes) == 1
    assert "ends before" in given(wav[:-4], "a.wav")[1][1]


def test_the_long_integers_that_scipy_writes(read):
    samples = levels((9, 2), "i4").astype("i8")
    found = read(lambda path: wavfile.write(path, 8000, samples), "a.wav", column="right")
    assert found == samples[:, 1].tolist()


def test_edf_comes_in_physical_units(read, tmp_path):
    one, two = levels((2, 20), "f8")
    signals = [edfio.EdfSignal(v, 10, label=n) for v, n in ((one, "Fp1"), (two, "ECG II"))]
    write = edfio.Edf(signals).write
    np.testing.assert_allclose(read(write, "a.edf", column="ecg ii", start=7), two[7:], atol=0.01)
    np.testing.assert_allclose(read(write, "a.edf", column=0), one, atol=0.01)
    with pytest.raises(qconv.InputError, match=r"several signals \(Fp1, ECG II\)"):
        read(write, "a.edf")


def test_damaged_files_are_read_or_refused_in_one_message(read, tmp_path, capfd):
    rng, grey = np.random.default_rng(0), levels((6, 7), "u1")
    writers = {f"a.{suffix}": Image.fromarray(grey).save for suffix in ("png", "bmp", "pgm", "jpg")}
    writers |= {"a.tif": tiff(grey, compression="lzw"), "b.tif": tiff(grey)}
    writers |= dict.fromkeys(["a.wav", "a.flac"], lambda p: soundfile.write(p, grey[0] / 256, 80))
    writers["a.edf"] = edfio.Edf([edfio.EdfSignal(grey[0] / 2, 7)]).write
    refused = 0
    for (name, write), _ in itertools.product(writers.items(), range(25)):
        write(tmp_path / name)
        content = np.frombuffer((tmp_path / name).read_bytes(), "u1").copy()
        content[rng.integers(4, len(content), 2)] = rng.integers(0, 256, 2)
        try:
            read(
                content[: rng.choice([len(content), rng.integers(8, len(content))])].tobytes(), name
            )
        except qconv.InputError:
            refused += 1
    assert refused > 100 and not capfd.readouterr().err


def test_the_source_names_the_files_and_the_rate(tmp_path):
    soundfile.write(tmp_path / "a.flac", levels((70_000,), "i2"), 22050)
    (tmp_path / "h.csv").write_text("1\n2\n")
    (tmp_path / "c.yaml").write_text("signal: {file: a.flac}\nkernel: {file: h.csv}\ntiles: 8")
    source = resolve(qconv.load_config(tmp_path / "c.yaml")).source
    assert source.files == [tmp_path / name for name in ("c.yaml", "a.flac", "h.csv")]
    assert (source.rate, source.full_scale) == (22050, 2**15)
    with pytest.raises(qconv.InputError, match="tiles: auto"):
        resolve(qconv.load_config(tmp_path / "c.yaml", {"tiles": None}))
