"""The centre of an MPS in mixed-canonical form: what it feels, and how it moves. Compiled.

`steps` is written once, over the kernels of `blocks`. There a dense state is a single sector.
`dense` has the same kernels for that case alone, since it is sooner done at small bonds.
"""
