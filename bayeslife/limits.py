"""The most of each size that a user can state. docs/files.md lists them.

Each is far above real use, and is there to refuse a slip at once rather than run out of memory.
`errors.whole` applies them by the argument's name.
"""

MOST = {
    # Files and tables
    "bytes": 50_000_000,
    "bytes when unpacked": 100_000_000,
    "rows": 1_000_000,
    "columns": 1_000,
    "cells": 10_000_000,
    "characters in a line": 100_000,
    # A day at 100 Hz is 8,640,000 points.
    "points of a signal": 50_000_000,
    "bytes of a signal": 10_000_000_000,
    # Study and prior files
    "bytes of TOML": 1_000_000,
    "levels of nesting": 20,
    "models": 1_000,
    "series": 1_000,
    "questions": 1_000,
    "statements": 1_000,
    # Sampling and simulation
    "draws": 1_000_000,
    "chains": 100,
    "draws in all chains": 4_000_000,
    "size": 10_000_000,
    "specimens": 1_000_000,
    "replicates": 1_000_000,
    "resamples": 1_000_000,
    "order": 1_000,
    # Load programs
    "segments": 5_000_000,
    "repeated blocks": 10_000,
    "repeats": 10**12,
    # Bundles and ropes
    # Daniels' formula costs the same for any number, and so large a one stands for infinity.
    "n": 10**18,
    "simulated fibres": 100_000_000,
    "filaments": 1_000_000,
    "yarns": 100_000,
    "sub_bundles": 10**12,
    "sections": 10**12,
    "bundles": 10_000_000,
    "fibres": 10_000_000,
    "simulations": 1_000_000,
    "wires": 10**9,
    "wires under local sharing": 1_000,
}
