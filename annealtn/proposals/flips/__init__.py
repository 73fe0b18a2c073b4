"""Spin flips, for a Hamiltonian that is diagonal."""
