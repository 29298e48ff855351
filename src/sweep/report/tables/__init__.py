"""The tables for people, which `report.entries` lists. Their numbers come from `stats`."""
