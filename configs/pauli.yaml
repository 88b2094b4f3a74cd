# The paper's baseline: the Hermitian operator as a sum of Pauli strings.
name: Pauli baseline
signal: [1, -2, 3, 0.5]
kernel: [0.7, 0.2, -0.1]
operator: hermitian
encoding: pauli
expect: {min_fidelity: 0.99}
