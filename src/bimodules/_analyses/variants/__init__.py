"""Choosing variants."""
