"""From a MuData to a problem, a session and a stored run, and back."""
