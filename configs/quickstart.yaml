# Blur a short signal on a noisy emulation of Quantinuum H2-1, with the paper's circuit.
name: quickstart
signal: [1, 2, 3, 4, 0, 0, 0, 0]
kernel: [0.5, 0.3, 0.2]
device: H2-1
shots: 4000
seed: 1
expect: {min_fidelity: 0.95}
