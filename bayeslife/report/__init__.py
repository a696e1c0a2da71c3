"""What a run shows its reader: the printed answers, the result files and the page."""
