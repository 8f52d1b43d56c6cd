"""The file formats behind the public readers."""
