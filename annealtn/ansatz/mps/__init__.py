"""Open matrix product states."""
