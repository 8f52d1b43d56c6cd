"""The method on plain arrays. Start at `search`, the paper's algorithm, and then read `procedure`."""
