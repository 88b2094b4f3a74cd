# The paper's circuit on a noisy emulation of Quantinuum's H2-1.
name: quickstart
n: 3
adder: qft
device: H2-1
signal: [1, 2, 3, 4, 0, 0, 0, 0]
kernel: [0.5, 0.3, 0.2]
expect: {min_fidelity: 0.95}
