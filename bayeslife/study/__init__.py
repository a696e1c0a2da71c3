"""Scripted runs: a study file in, a folder of results out."""
