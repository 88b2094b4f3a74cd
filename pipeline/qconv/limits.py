"""The stated limits. Input past one of them is refused before any heavy work."""

MAX_YAML_BYTES = 2 * 2**20
MAX_FILE_BYTES = 32 * 2**20
"""For data files other than recordings and images, and for circuit files."""
MAX_JSON_CONFIG_BYTES = 64 * 2**20
"""Room for the longest tiled signal, which a job's own config lists at up to 54 bytes a value."""
MAX_MEDIA_BYTES = 128 * 2**20
"""For recordings and images, which may be larger because a job slices or resizes them."""
MAX_IMAGE_PIXELS = 64_000_000
"""The largest image that is decoded, to be resized. It takes 256 MB in colour."""
MAX_YAML_DEPTH = 20
MAX_YAML_ALIASES = 100
MAX_YAML_VALUES = 300_000
"""The values in a YAML file, counted with every alias expanded."""
MAX_TABLE_CELLS = 4_000_000
"""Room for the longest tiled signal as three columns: time, real part and imaginary part."""
MAX_N = 64
"""For inputs that are both `supplied` or circuits, which need no vector of 2^n numbers."""
MAX_CIRCUIT_QUBITS = 4 * MAX_N
"""For a user's adder, which has two registers and its work qubits."""
MAX_VECTOR_N = 16
"""For inputs given as numbers, whose preparation takes about 2^n gates."""
MAX_TILED_VALUES = 2**20
"""For a signal that is cut into tiles, and so never lies in one register."""
MAX_TILED_N = 22
"""For the array that tiles are cut from, in which padding may double each of two axes."""
MAX_TILE_CIRCUITS = 2**16
"""Counted before packing. It is enough for 2^17 samples in tiles of 8, in under 2 GB."""
MAX_CHANNELS = 256
"""Enough for a dense EEG cap. More usually means that `channel_axis` names the wrong axis."""
MAX_KERNELS = 64
MAX_BANK_VALUES = 2**22
"""The kernels of a bank times the signal's values, which is about the size of its output."""
MAX_DECIBELS = 200
MAX_PAULI_N = 6
MAX_SCALE = 1e306
MAX_SHOTS = 10_000_000
MAX_NOISE_FACTOR = 10_000
MAX_AMPLIFY_ROUNDS = 100
MIN_EPSILON = 1e-6
MAX_DEGREE = 5_000
MAX_TWO_QUBIT_GATES = 500_000
MAX_QASM3_STATEMENTS = 5_000
"""For OpenQASM 3 beyond plain gates, whose reader takes some milliseconds a statement."""
MAX_SWEEP_POINTS = 10_000
MAX_EMULATOR_QUBITS = 26
"""A state vector of this width takes 1 GiB."""
MAX_EMULATOR_WORK = 10**13
"""Shots times gates times amplitudes, where each noisy shot is simulated: some hours."""
