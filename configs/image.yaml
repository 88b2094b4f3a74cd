# Blur a picture. The report shows it before and after, and the job saves what was measured.
name: image
signal: {file: data/boat.png, resize: [32, 32]}
kernel: {preset: box, length: 4, width: 4, scale: 0.0625}
origin: center
encoding: auto
tolerance: 0.01
kernel_tolerance: 0.01
dynamic: true
device: H2-1
shots: 100000
