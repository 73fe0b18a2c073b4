"""Matrix product states on a ring."""
