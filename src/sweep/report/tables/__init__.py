"""A file for each table; see `report.entries`."""
