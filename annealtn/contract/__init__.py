"""Contractions and compiled inner loops. They take and return arrays, never components."""
