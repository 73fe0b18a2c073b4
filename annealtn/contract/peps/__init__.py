"""Boundary contraction of open square-lattice PEPS, with a proven error. See docs/peps.md.

A PEPS is one array with the axes (row, column, physical, up, right, left, down). "Up" points to
the next row. Shorter legs, and the missing ones at the edges, are padded with zeros.
"""
