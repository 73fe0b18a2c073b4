"""The PEPS as a family of states: its parameters, its meter and its polish."""
