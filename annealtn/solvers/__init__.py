"""Recipes that put components and the engine together."""
