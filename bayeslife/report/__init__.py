"""Plots, printed summaries and result files."""
