"""Positions, locality and ontologies on plain tables."""
