"""What shifts a curve: batches, temperature and other covariates, and length."""
