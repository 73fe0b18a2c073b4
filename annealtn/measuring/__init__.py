"""Expectation values, entanglement and shots of a state, by the names of its sites' operators."""
