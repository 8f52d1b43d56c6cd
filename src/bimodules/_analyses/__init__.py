"""What is done with a run, a folder a topic."""
