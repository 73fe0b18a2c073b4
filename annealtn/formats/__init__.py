"""Readers of the files that people keep their problems in."""
