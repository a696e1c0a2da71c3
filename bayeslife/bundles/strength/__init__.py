"""The strength of a bundle of fibres under a rising load."""
