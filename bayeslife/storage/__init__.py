"""The stored format: records of plain values, their files, and checkpoints."""
