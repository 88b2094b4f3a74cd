"""The stated limits. Input past one of them is refused before any heavy work."""

MAX_CONFIG_BYTES = 4 * 2**20
MAX_DATA_FILE_BYTES = 32 * 2**20
MAX_YAML_DEPTH = 20
MAX_YAML_ALIASES = 100
MAX_N = 64
"""For `supplied` and `circuit` inputs, which need no vector of 2^n numbers."""
MAX_VECTOR_N = 16
"""For inputs given as numbers, whose preparation takes about 2^n gates."""
MAX_PAULI_N = 6
MAX_SHOTS = 10_000_000
MAX_AMPLIFY_ROUNDS = 100
MAX_DEGREE = 5_000
MAX_TWO_QUBIT_GATES = 500_000
MAX_SWEEP_POINTS = 10_000
MAX_EMULATOR_QUBITS = 28
"""A state vector of this width takes 4 GiB."""
MAX_SCALE = 1e301
MIN_EPSILON = 1e-6
