"""Steps and searches, for many sets at once.

`searches` runs them side by side, `steps` remembers each step, and `stepper` computes the new ones: null
moments, then statistics, then `selection`.
"""
