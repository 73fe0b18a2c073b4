"""Gibbs averages, by three methods."""
