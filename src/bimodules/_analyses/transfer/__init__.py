"""A run's bimodules in other data."""
