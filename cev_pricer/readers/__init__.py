"""Option chains and price histories, read by what their columns mean and not by vendor."""
