"""The method on plain arrays. It knows no AnnData, names or genomes."""
