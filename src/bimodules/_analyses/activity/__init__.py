"""Bimodules in single samples, and against outcomes."""
