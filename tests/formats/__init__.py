"""The readers of files; and what each version of our own format stored, in a folder of its own."""
