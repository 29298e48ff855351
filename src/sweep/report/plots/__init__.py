"""The figures, which `report.entries` lists."""
