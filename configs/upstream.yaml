# The paper's main use case: both vectors are states that other circuits prepare.
name: upstream states
signal: {circuit: data/signal.qasm}
kernel: {circuit: data/kernel.qasm}
device: H2-1
