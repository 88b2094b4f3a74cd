# Undo a blur by applying the kernel's inverse as one filter, which is far cheaper than the QSVT of
# deconvolve.yaml. The signal below is [1, -2, 3, 0.5, 0, -1, 2, 1] after this kernel.
name: inverse filter
profile: filter
task: deconvolve
signal: [0.55, -0.5, 1.375, 1.05, -0.025, -0.3, 1.1, 1.25]
kernel: [0.6, 0.25, 0, 0, 0, 0, 0, 0.15]
deconvolve: {route: filter}
device: H2-1
expect: {verdict: good}
