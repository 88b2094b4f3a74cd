# Run this with `qconv run FILE`. Only signal and kernel are required.
name: blur

# A list of real or complex numbers, {file: data.csv}, {file: photo.png, resize: [32, 32]},
# {preset: gaussian} or {circuit: state.qasm}.
signal: [1, 2, 3, 4, 0, 0, 0, 0]
kernel: [0.5, 0.3, 0.2]

task: convolve           # convolve | deconvolve
boundary: circular       # circular | linear | same | valid (the last three as in scipy.signal)
origin: 0                # the kernel entry that weighs no shift: an index | center
encoding: auto           # auto | asymmetric (the paper's) | weighted | fourier | spectral
adder: auto              # auto | qft | hybrid | cuccaro | takahashi | vbe | lookahead | ...
tolerance: auto          # state fidelity to give up for fewer gates: auto | 0 (exact) | 0.01

device: H2-1             # `qconv devices` lists them
noise: device            # device | none | a factor on the device's error rates
readout: distribution    # distribution | state (sees phases) | amplitudes (signed values)
shots: 4000              # a number | auto
seed: 1

# Exit with status 1 if the run misses any of these.
expect:
  min_fidelity: 0.9

# `qconv submit` needs a cap for the whole job, in HQC or IBM QPU seconds.
# submit: {max_cost: 200, project: demo}

# `qconv sweep` runs every combination.
# sweep: {device: [H2-1, ibm_kingston], encoding: [asymmetric, spectral]}
