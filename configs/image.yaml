# Blur a whole picture in one circuit, giving up 1% of fidelity to save gates. A blurred picture
# has no negative values, so the magnitudes of `readout: distribution` are enough.
name: image
profile: filter
signal: {file: data/boat.png, resize: [32, 32]}
kernel: {preset: box, length: 4, width: 4, scale: 0.0625}
origin: center
readout: distribution
tolerance: 0.01
kernel_tolerance: 0.01
device: H2-1
shots: 100000
