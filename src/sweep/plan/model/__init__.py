"""A plan: its grid, its run ids, and its stored form."""
