# The same kind of job for the fewest credits: let qconv choose, and allow feed-forward.
name: cheapest blur
n: 6
signal: {preset: gaussian, center: 20, sigma: 5}
kernel: [1, 2, 1]
encoding: auto
dynamic: true
device: H2-1
