"""Mathematics only: no sampler or optimiser is imported here."""
