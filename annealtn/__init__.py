"""Simulated annealing for tensor network states, on quimb."""
