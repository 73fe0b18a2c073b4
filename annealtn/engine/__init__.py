"""Markov chains, and the handle through which a strategy runs them. No component is known here."""
