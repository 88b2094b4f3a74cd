# The paper's main use case: both vectors are states that other circuits prepare. The output is
# measured in several bases, and its complex values are fitted to the counts.
name: upstream states
signal: {circuit: data/signal.qasm}
kernel: {circuit: data/kernel.qasm}
device: H2-1
readout: values
shots: auto
target_snr: 20
submit: {max_cost: 1500}
expect: {min_snr: 17}
