"""Simulated and real data sets."""
