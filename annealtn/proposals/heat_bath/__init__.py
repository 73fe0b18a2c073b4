"""The exact heat bath for product states of qubits."""
