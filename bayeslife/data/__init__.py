"""The specimen table, units, file reading and the published data sets."""
