"""Placing a circuit on a chip whose qubits are not all coupled."""
