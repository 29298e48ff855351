"""What `status` shows: the stored results, and what the launches are doing now."""
