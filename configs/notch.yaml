# Take the 45 Hz hum out of a made-up heartbeat: qconv run configs/notch.yaml --output clean.csv
name: notch
signal: {file: data/recording.csv}
kernel: {preset: notch, frequency: 45}  # in Hz, since the file has a time column
boundary: reflect
tiles: auto
encoding: auto
dynamic: true
device: H2-1
shots: auto
target_snr: 20
expect: {min_snr: 18}
