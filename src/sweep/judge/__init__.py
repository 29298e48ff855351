"""What results mean: the schema, and what each run counts as."""
