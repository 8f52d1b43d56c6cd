"""The trip from a MuData through `core` to tables, shared by the public functions."""
