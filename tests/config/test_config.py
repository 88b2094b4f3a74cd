import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qconv
from qconv.config.vectors import read_vectors
from qconv.readers.numbers import to_complex

CLEAN = """\
name: café
signal: [1, -2, 0.001]
kernel: [1+2j]
device: H2-1
adder: qft
shots: 10000
optimization: 2
expect:
  min_fidelity: 0.5
"""
BASE = "signal: [1, 2, 3]\nkernel: [1, -1]\n"


def load(tmp_path, content):
    (tmp_path / "c.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return qconv.load_config(tmp_path / "c.yaml")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    assert load(tmp_path, CLEAN.replace("\n", newline).encode(encoding)) == load(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        *(
            ("10000", other)
            for other in ("1e4", "10_000", "'10000'", "10,000", "10 000", "10000.0")
        ),
        *(("0.001", other) for other in ("1e-3", "1E-03", '"0.001"', ".001", "'0,001'")),
        *(("1+2j", other) for other in ("1 + 2i", "(1+2j)", "'1+2J'", "[1, 2]", "{re: 1, im: 2}")),
        ("-2", "\u22122"),
        ("0.5", "0,5"),
        ("H2-1", "' h2_1 '"),
        ("qft", "\u201cQFT\u201d"),
        ("device:", "Device :"),
        ("optimization", "Optimisation"),
        ("min_fidelity", "Min Fidelity"),
        ("  min", "\tmin"),
        (": ", ":\u00a0"),
        (": ", ":\t"),
    ],
)
def test_spellings(tmp_path, clean, typed):
    assert load(tmp_path, CLEAN.replace(clean, typed)) == load(tmp_path, CLEAN)


def test_labels_stay_text(tmp_path):
    assert load(tmp_path, BASE + "name: 007").name == "007"


@given(st.complex_numbers(allow_nan=False, allow_infinity=False))
def test_any_printed_number_reads_back(number):
    assert (
        to_complex(str(number))
        == to_complex(f" ({number.real:.17e}{number.imag:+.17e}j)")
        == number
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE + "shotz: 5", "shotz: unknown key. Did you mean shots?"),
        (
            BASE + "expect: {min_fidelty: 1}",
            "expect.min_fidelty: unknown key. Did you mean min_fidelity?",
        ),
        (BASE + "seed: 1\nseed: 2", "seed: line 4: this key is repeated"),
        (BASE + "seed: 1\nSeed: 2", "seed: this key is repeated"),
        (BASE + "adder: cucaro", "adder: unknown adder 'cucaro'. Did you mean cuccaro?"),
        (BASE + "device: kingston", "Did you mean ibm_kingston?"),
        (BASE + "device: ibm_kingstn", "Did you mean ibm_kingston?"),
        (BASE + "device:", "device: has no value"),
        (BASE + "shots: 10.000", "shots: '10.000' is ambiguous"),
        (BASE + "shots: 2.5", "not a whole number"),
        (BASE + "shots: 1e9", "shots: must be at most 10,000,000"),
        (BASE + "shots: 0", "shots: must be at least 1"),
        (BASE + "noise: -1", "noise: '-1' is not allowed"),
        (BASE + "optimization: true", "optimization: 'true' is not allowed"),
        (BASE + "n: 1", "signal: is too long"),
        (BASE + "n: 40", "n: 40 is past the limit of 16"),
        (BASE + "n: 14", "the emulator's memory limit"),
        (BASE + "n: 7\nencoding: pauli", "stops at n = 6"),
        (BASE + "sweep: {addr: [qft]}", "sweep.addr: unknown key. Did you mean adder?"),
        (BASE + "---\nshots: 5", "a second document"),
        (BASE + "name: !!python/object/apply:os.getcwd []", "tag"),
        ("signal: [1, 2, 3, 4]\nkernel: [1, 1]\nn: 2\nboundary: linear", "Set n: 3"),
        ("signal: [0, 0]\nkernel: [1]", "signal: is zero everywhere"),
        ("signal: []\nkernel: [1]", "signal: is empty"),
        ("signal: [1, .nan]\nkernel: [1]", "signal: entry 1 (from 0): '.nan' is not a finite"),
        ("signal: [1, 1e999]\nkernel: [1]", "not a finite"),
        ("signal: [1, true]\nkernel: [1]", "entry 1"),
        ("signal: [1, 10\u00b2]\nkernel: [1]", "entry 1"),
        ("signal: [0,5, 0,25]\nkernel: [1]", "decimal commas"),
        ("signal: [1, 1]\nkernel: [1, -1]", "kernel: the output is zero everywhere"),
        ("signal: [1e200]\nkernel: [1e200]", "Rescale"),
        ("signal: [1, 2\nkernel: [1]", "not valid YAML"),
        ("signal: data.csv\nkernel: [1]", "{file: data.csv}"),
        ("signal: {file: none.csv}\nkernel: [1]", "none.csv: cannot be read"),
        (
            "signal: {preset: gausian}\nkernel: [1]",
            "signal.preset: unknown preset 'gausian'. Did you",
        ),
        (
            "signal: {preset: gaussian, sigm: 1}\nkernel: [1]",
            "signal.sigm: unknown key. Did you mean sigma?",
        ),
        ("signal: {preset: ramp}\nkernel: {preset: delta}", "n: is needed"),
        ("signal: {preset: sine}\nkernel: [1, 2]", "zero everywhere"),
        ("signal: supplied\nkernel: [1, 2]", "qconv compile"),
        ("signal: [1]", "kernel: is missing"),
        ("", "is not a config"),
    ],
)
def test_bad_input_gets_one_message(cli, tmp_path, text, message):
    (tmp_path / "c.yaml").write_text(text)
    outcome = cli("run", "c.yaml", "--json")
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert outcome.stderr.startswith("error: c.yaml: ") and outcome.stderr.count("\n") == 1
    assert message in outcome.stderr
    assert not list(tmp_path.glob("jobs/*"))


def test_too_wide_for_the_device(compiled):
    with pytest.raises(qconv.InputError, match="needs 58 qubits, and H2-1 has 56"):
        compiled(n=29, signal="supplied", kernel="supplied", device="H2-1")


@pytest.mark.parametrize(
    ("preset", "expected"),
    [
        ({"preset": "delta", "position": 2, "scale": 3}, [0, 0, 3, 0]),
        ({"preset": "box", "start": 1}, [0, 1, 1, 0]),
        ({"preset": "step", "position": 1}, [0, 1, 1, 1]),
        ({"preset": "ramp", "length": 3}, [1, 2, 3]),
        ({"preset": "sine"}, [0, 1, 0, -1]),
        ({"preset": "gaussian", "center": 0, "sigma": 2}, np.exp(-(np.arange(4) ** 2) / 8)),
        ({"preset": "random", "seed": 5}, np.random.default_rng(5).standard_normal(4)),
    ],
)
def test_presets(preset, expected):
    config = qconv.load_config({"n": 2, "signal": preset, "kernel": [1]})
    np.testing.assert_allclose(read_vectors(config, {}).numbers["signal"], expected)


def test_n_and_padding():
    def vectors(**config):
        return read_vectors(qconv.load_config({"signal": [1] * 5, "kernel": [1] * 5, **config}), {})

    assert (
        vectors().pairs[0][0].layout.register.n == 3 and "period is 8, not 5" in vectors().notes[0]
    )
    assert (
        vectors(boundary="linear").pairs[0][0].layout.register.n == 4
        and not vectors(boundary="linear").notes
    )
    assert not vectors(signal=[1] * 8).notes
    assert len(vectors(signal={"preset": "ramp"}, boundary="linear", n=3).numbers["signal"]) == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("qreg q[1]; creg c[1]; measure q[0] -> c[0]; x q[0];", "not unitary"),
        ("qreg q[1]; nonsense q[0];", "not valid OpenQASM"),
        ("qreg q[999999999];", "limit of 64 qubits"),
        (
            "qreg q[1]; gate g0 a { x a; }"
            + "".join(f"gate g{i + 1} a {{ g{i} a; g{i} a; }}" for i in range(60)),
            "limit of 500,000",
        ),
    ],
)
def test_bad_circuits(compiled, tmp_path, text, message):
    (tmp_path / "s.qasm").write_text(f'OPENQASM 2.0;\ninclude "qelib1.inc";\n{text}\n')
    with pytest.raises(qconv.InputError, match=f"signal: .*s.qasm: .*{message}"):
        compiled(signal={"circuit": tmp_path / "s.qasm"}, kernel=[1])


def test_qasm_registers_count_in_their_declared_order(compiled, tmp_path):
    text = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
    text += "qreg z[1]; qreg a[1]; creg c[1]; x z[0]; measure z[0] -> c[0];"
    (tmp_path / "s.qasm").write_text(text)
    result = compiled(signal={"circuit": tmp_path / "s.qasm"}, kernel=[1])
    np.testing.assert_allclose(np.array(result.ideal.values)[:, 0], [0, 1, 0, 0], atol=1e-12)


LAUGHS = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(10)
)
OVER_THE_LIMIT = {
    "aliases expanded": LAUGHS,
    "aliases": "a: &a 1\nb: [" + "*a, " * 200 + "]",
    "nested": "signal: " + "[" * 100_000,
    "2 MiB": "#" * 3_000_000,
    "points": BASE + f"sweep: {{seed: {list(range(200))}, shots: {list(range(200))}}}",
    "32 MiB": "signal: {file: /dev/zero}\nkernel: [1]",
    "65,536": "signal: {file: header.npy}\nkernel: [1]",
    "300,000": "signal: [" + "1," * 300_000 + "1]",
    "n: must": BASE + "n: 1e9",
    "memory limit": "signal: {preset: random}\nkernel: {preset: random}\nn: 16",
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space limit")
@pytest.mark.parametrize("limit", OVER_THE_LIMIT)
def test_limits_hold_under_a_memory_cap(tmp_path, limit):
    import resource

    (tmp_path / "c.yaml").write_text(OVER_THE_LIMIT[limit])
    with (tmp_path / "header.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
        np.lib.format.write_array_header_1_0(file, header)
    done = subprocess.run(
        [sys.executable, "-m", "qconv", "run", "c.yaml"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1500 * 2**20,) * 2),
    )
    assert done.returncode == 2
    assert limit in done.stderr and "limit" in done.stderr


def test_the_schema_accepts_the_examples(cli):
    from pathlib import Path

    import jsonschema
    from ruamel.yaml import YAML

    schema = json.loads(cli("schema").stdout)
    validator = jsonschema.Draft202012Validator(schema)
    validator.check_schema(schema)
    for path in (Path(__file__).parents[2] / "configs").glob("*.yaml"):
        validator.validate(YAML().load(path))
    validator.validate({"signal": [[[1, 2, 3]]], "kernels": [[[1]]], "channel_axis": -1})
    assert not validator.is_valid({"signal": [1]})
    with pytest.raises(jsonschema.ValidationError):
        validator.validate({"signal": [1], "kernel": [1], "adder": "abacus"})
