"""The life of bundles, yarns and ropes under a constant load (Amaniampong & Burgoyne)."""
