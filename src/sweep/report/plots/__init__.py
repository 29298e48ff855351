"""A file for each figure; see `report.entries`."""
