"""What ``resolve=True`` adds to the paper. Start at `resolver`."""
