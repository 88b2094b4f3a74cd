# Remove the hum from 1,024 samples of a made-up heartbeat, giving up 1% of fidelity to save gates.
name: recording
signal: {file: data/recording.csv}
kernel: {preset: box, length: 8, width: 8, scale: 0.125}  # the mean over one cycle of the hum
origin: center
encoding: auto
tolerance: 0.01
dynamic: true
device: H2-1
shots: auto
