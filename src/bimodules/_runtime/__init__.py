"""Threads, limits, checkpoints and atomic writes. It knows no statistics."""
