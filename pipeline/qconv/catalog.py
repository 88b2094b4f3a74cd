"""The registry of adders, encodings and devices, by name.

It imports nothing, so a config is checked without loading an SDK. Each adder and encoding is a
module in `qconv.circuits.adders` or `qconv.circuits.encodings`.
"""

ADDERS = {
    "recursive": "the paper's Algorithm 2, from the recursion of the reflected generator",
    "bitwise": "the paper's Algorithm 3, one controlled incrementer for each addend bit",
    "qft": "Draper's adder: phases in the Fourier basis, no work qubit",
    "cuccaro": "ripple carry held in the addend, one work qubit",
    "takahashi": "ripple carry with no work qubit",
    "vbe": "Vedral, Barenco and Ekert's ripple carry, one work qubit for each carry",
    "hybrid": "ripple carry on the low bits, Fourier basis on the top three",
    "lookahead": "carry lookahead, logarithmic depth",
}

ENCODINGS = {
    "asymmetric": "the paper's: kernel state, adder, Hadamards",
    "weighted": "square roots of the weights on both sides of the adder",
    "fourier": "both spectra as states, multiplied by postselection",
    "spectral": "one flag qubit that carries the kernel's spectrum",
    "pauli": "the paper's baseline, a sum of Pauli strings",
    "symmetric": "the paper's counter-example: applies |b|^2, not the convolution",
}

QUANTINUUM_DEVICES = {
    "H2-1": "H2-1",
    "H2-1E": "H2-1",
    "H2-1SC": "H2-1",
    "H2-1LE": "H2-1",
    "H2-2": "H2-2",
    "H2-2E": "H2-2",
    "H2-2SC": "H2-2",
    "H2-2LE": "H2-2",
    "H2-Emulator": "H2-2",
}
"""Each name, and the machine whose published error rates stand for it."""

IBM_DEVICES = (
    "ibm_aachen",
    "ibm_berlin",
    "ibm_boston",
    "ibm_fez",
    "ibm_kingston",
    "ibm_marrakesh",
    "ibm_miami",
    "ibm_pittsburgh",
)

DEVICES = ("ideal", *QUANTINUUM_DEVICES, *IBM_DEVICES)
"""The devices that work offline. `submit` also takes any other that an account lists."""
