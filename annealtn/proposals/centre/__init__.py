"""Updates of the centre of an MPS, whether it is dense or block sparse."""
