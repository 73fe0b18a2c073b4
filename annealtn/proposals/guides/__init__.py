"""Product states that are annealed to choose the basin at fixed charges."""
