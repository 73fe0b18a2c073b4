"""Evolution in real and imaginary time, and the thermal states that are made by it."""
