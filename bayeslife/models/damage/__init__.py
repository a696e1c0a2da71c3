"""Life under a varying load."""
