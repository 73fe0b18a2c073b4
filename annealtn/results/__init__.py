"""What a run returns, its picture, and its file."""
