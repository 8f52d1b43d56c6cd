"""Tools: the search, and analyses of its result."""
