"""A run's `logdir`: the file, older formats of it, and which runs may go on from it."""
