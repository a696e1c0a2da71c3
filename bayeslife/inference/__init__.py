"""Fitting a kernel: maximum and profile likelihood, NUTS on a recorded tape, and PyMC models."""
