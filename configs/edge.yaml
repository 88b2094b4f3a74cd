# An edge filter on data from a file, with its signs and error bars.
name: edge
signal: {file: data/pulse.csv}
kernel: [1, -1]
encoding: auto
device: H2-1
readout: values
shots: 8000
