"""The binary, periodic MERA."""
