"""The built-in strategy. It uses nothing that a plugin's could not."""
