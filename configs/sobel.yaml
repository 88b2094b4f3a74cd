# Find a picture's edges: qconv run configs/sobel.yaml --output edges.png
name: sobel
signal: {file: data/boat.png, resize: [32, 32]}
kernel: {preset: sobel}
boundary: reflect
tiles: auto
encoding: auto
dynamic: true
device: H2-1
shots: auto
target_snr: 20
expect: {verdict: good}
