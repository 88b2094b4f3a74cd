# Take the 60 Hz mains hum out of a made-up heartbeat:
#   qconv run configs/notch.yaml --output clean.csv
name: notch
profile: filter
signal: {file: data/recording.csv}
# The frequency is in Hz, since the file has a time column. With 13 taps no gain is over 1.05.
kernel: {preset: notch, frequency: 60, taps: 13}
boundary: reflect
device: H2-1
target_snr: 26
expect: {verdict: good}
