"""Fermionic PEPS with Z2 parity."""
