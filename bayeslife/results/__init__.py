"""What users hold after a fit: posteriors, classical fits, known parameters and comparisons."""
