"""A config as text: YAML, overrides, units, and the declaration of each key."""
