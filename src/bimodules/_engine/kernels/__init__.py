"""Compiled loops on plain arrays.

`scoring` screens, in float32 or integers and to a known error. `exact` rechecks borderline cases in float64,
which is why no result depends on tiles, threads or the processor.
"""
