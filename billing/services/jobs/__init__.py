"""The background work: which sweeps there are, and what each one visits."""
