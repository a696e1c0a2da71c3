"""The engines: Newton, profile likelihood, the PyMC graph and NUTS."""
