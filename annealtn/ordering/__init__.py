"""Anneals the order of the sites, on the correlations that cheap states show."""
