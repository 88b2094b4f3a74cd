# Find a picture's edges: qconv run configs/sobel.yaml --output edges.png
name: sobel
profile: filter
signal: {file: data/boat.png, resize: [32, 32]}
kernel: {preset: sobel}
boundary: reflect
device: H2-1
expect: {verdict: good}
