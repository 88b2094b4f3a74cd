# A bank of two filters in one job: a made-up heartbeat's level and its slope, at half the rate.
#   qconv run configs/recording.yaml --output bank.csv
name: recording
profile: filter
signal: {file: data/recording.csv}
# Each kernel cancels the 60 Hz hum, whose cycle is six samples long.
kernels:
  - [1/6, 1/6, 1/6, 1/6, 1/6, 1/6]
  - [1, 0, 0, 0, 0, 0, -1]
stride: 2
boundary: reflect
device: H2-1
target_snr: 28
expect: {verdict: good}
