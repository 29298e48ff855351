"""Doing runs: the master, its two transports, workers and runners."""
