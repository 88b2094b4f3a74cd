# An edge filter on data from a file, with signs recovered from the shots.
name: edge
signal: {file: data/pulse.csv}
kernel: [1, -1]
encoding: auto
device: H2-1
readout: amplitudes
shots: 8000
