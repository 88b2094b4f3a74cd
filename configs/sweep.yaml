# Use `qconv sweep`.
name: encodings against n
signal: {preset: random, seed: 1, complex: true}
kernel: {preset: random, seed: 2, complex: true}
device: H2-1
sweep:
  n: [2, 3, 4]
  encoding: [asymmetric, spectral]
