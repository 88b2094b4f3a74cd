"""The registry of adders and encodings, by name.

It imports nothing, so a config is checked without loading an SDK. Each name is a module in
`qconv.circuits.adders` or `qconv.circuits.encodings`.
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
