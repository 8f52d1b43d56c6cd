"""Read the files of an eQTL study, and write results for other programs."""
