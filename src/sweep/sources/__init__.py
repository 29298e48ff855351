"""From a results folder to `Results`."""
