"""Files as each format version stored them, in a folder named after the version."""
