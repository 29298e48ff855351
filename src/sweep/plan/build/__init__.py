"""From a config, or from a stored plan, to a plan that can run."""
