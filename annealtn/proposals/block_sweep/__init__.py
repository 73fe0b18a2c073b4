"""The thermal sweep of a block-sparse MPS."""
