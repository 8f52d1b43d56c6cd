"""Positions, names and distances on plain tables."""
