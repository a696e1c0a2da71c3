"""Evidence in a table that it holds something other than what was read."""
