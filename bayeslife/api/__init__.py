"""The objects users hold: models, fits and comparisons."""
