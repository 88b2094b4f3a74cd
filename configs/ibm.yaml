# Complex data on an emulated IBM chip, with a fidelity that sees phases.
name: complex on Kingston
signal: [1, 2j, -1+1j, 0.5]
kernel: [0.5, -0.25, 1+2j]
device: ibm_kingston
objective: fidelity
readout: state
expect: {min_state_fidelity: 0.8}
submit: {max_cost: 10}
