"""What makes the search fast. It could be replaced without changing a result."""
