"""The thermal sweep of an open MPS, and its polish."""
