"""What the genes of a bimodule do."""
