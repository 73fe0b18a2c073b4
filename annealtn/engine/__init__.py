"""The Markov chains and their driver. Nothing here knows any particular component."""
