import numpy as np
import pytest

from oracle import circulant, random_vector
from qconv.counts import Outcome
from qconv.devices.qir import counts_by_part
from standins.selene import run_qir
from standins.user import needs_selene


def counts_of(shots, n, flag_bits):
    return counts_by_part(shots, n, flag_bits, {"main": None})["main"]


@needs_selene
@pytest.mark.parametrize(
    ("n", "settings"),
    [
        (1, {}),
        (3, {"encoding": "spectral", "dynamic": True}),
        (3, {"encoding": "weighted", "adder": "cuccaro"}),
        (2, {"optimization": 2}),
    ],
)
def test_the_exported_qir_convolves_on_selene(compiled, n, settings):
    signal, kernel = random_vector(n, seed=1), random_vector(n, seed=2)
    result = compiled(signal=signal, kernel=kernel, device="Helios-1", **settings)
    assert result.circuit.dynamic == ("dynamic" in settings)
    counts = counts_of(run_qir(result.files.qir.read_bytes(), 4000), n, result.circuit.flag_bits)
    assert sum(counts.values()) == 4000
    found = np.array([counts.get(Outcome(0, index), 0) for index in range(2**n)])
    expected = np.abs(circulant(kernel) @ signal) ** 2
    expected *= 4000 * result.ideal.success_probability / expected.sum()
    assert np.all(np.abs(found - expected) < 4.5 * np.sqrt(expected + 1))


def test_only_helios_has_a_qir_file(ran):
    config = {"signal": [1, 2j, 3], "kernel": [1, -1], "shots": 50}
    assert ran(**config, device="H2-1").files.qir is None
    assert ran(**config, device="Helios-1E").files.qir.read_bytes().startswith(b"BC")


def test_tags_are_matched_by_their_end_and_cut_shots_are_left_out():
    shots = [
        [["USER:BOOL:data_1", True], ["flag_0", 0], ["USER:RESULT:data_0", 0], ["METRICS:x", 9]],
        [["USER:BOOL:data_1", 1], ["USER:BOOL:flag_0", 0], ["EXIT:INT:leaked", 1]],
    ]
    assert counts_of(shots, 2, 1) == {Outcome(flag=0, data=2): 1}
