# The convolution block alone, for your own states. Use `qconv compile`.
name: bare block
n: 24
signal: supplied
kernel: supplied
device: H2-1
expect: {max_two_qubit_gates: 222}
