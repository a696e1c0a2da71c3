"""Tests of bundles and of fibres in pieces, from which to infer the single fibre."""
