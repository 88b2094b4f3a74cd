# Undo a blur by QSVT. The signal below is [1, -2, 3, 0.5, 0, -1, 2, 1] after this kernel.
name: deblur
task: deconvolve
signal: [0.55, -0.5, 1.375, 1.05, -0.025, -0.3, 1.1, 1.25]
kernel: [0.6, 0.25, 0, 0, 0, 0, 0, 0.15]
deconvolve: {route: hermitian, epsilon: 0.01}
encoding: auto
readout: amplitudes
expect: {min_state_fidelity: 0.999}
