# Blur a colour picture and halve its size: qconv run configs/colour.yaml --output small.png
name: colour
profile: filter
signal: {file: data/boat-colour.png, resize: [16, 16]}
channel_axis: -1
kernel: {preset: gaussian, length: 3, sigma: 0.85, normalize: true}
stride: 2
boundary: reflect
device: H2-1
target_snr: 28
expect: {verdict: good}
