"""Block-sparse tensors of an open MPS with conserved charges, and their contractions."""
