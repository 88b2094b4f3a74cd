# Run this with `qconv run FILE --output filtered.csv`. Only signal and kernel are required.
name: edges

# Signed values with error bars, and the tiles, encoding and shots chosen for the device.
profile: filter

# A list of real or complex numbers, {file: data.csv}, {file: photo.png, resize: [32, 32]},
# {preset: gaussian} or {circuit: state.qasm}.
signal: [0, 0, 1, 1, 1, 4, 4, 4, 4, 2, 2, -1, -1, -1, 0, 0]
kernel: [1, -1]
# kernels: [[1, 1], [1, -1]]   # a bank, in place of kernel
# channel_axis: -1             # keep the colours of a picture, or both channels of a recording
# stride: 2                    # keep every second output

task: convolve           # convolve | deconvolve
boundary: circular       # circular | linear | same | valid | reflect | nearest | mirror | constant
origin: 0                # the kernel entry that weighs no shift: an index | center
adder: auto              # auto | qft | hybrid | cuccaro | takahashi | vbe | lookahead | ...
tolerance: auto          # what to give up for fewer gates: auto | 0 (exact) | 0.01
kernel_tolerance: 0.01   # how much of that may change the kernel

device: H2-1             # `qconv devices` lists them
noise: device            # device | none | a factor on the device's error rates
target_snr: 20           # in dB; the shots are chosen to reach it
seed: 1

# Any of these overrides the profile.
# readout: values        # values | distribution | state | amplitudes
# encoding: auto         # auto | asymmetric (the paper's) | weighted | fourier | spectral
# tiles: auto            # short overlapping circuits: auto | 8 | [4, 8] | none
# shots: auto            # auto | a number for each circuit

# Exit with status 1 if the run misses any of these.
expect:
  verdict: good

# `qconv submit` needs a cap for the whole job, in HQC or IBM QPU seconds.
# submit: {max_cost: 500, project: demo}

# `qconv sweep` runs every combination.
# sweep: {device: [H2-1, ibm_kingston], encoding: [asymmetric, spectral]}
