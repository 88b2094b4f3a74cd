# Amplitude amplification lifts the success probability from 0.15 to 0.86.
name: amplified
n: 3
signal: {preset: random, seed: 1, complex: true}
kernel: {preset: random, seed: 2, complex: true}
amplify: 1
expect: {min_success_probability: 0.8}
