"""The array namespace, and integrals that have no closed form."""
