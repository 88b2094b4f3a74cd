# An edge filter on data from a file, with its signs and error bars.
name: edge
profile: filter
signal: {file: data/pulse.csv}
kernel: [1, -1]
device: H2-1
expect: {verdict: good}
