"""Bimodules against a planted truth."""
