"""Open matrix product states that hold their charges exactly."""
