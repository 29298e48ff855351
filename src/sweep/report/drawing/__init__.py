"""What several figures share: their look, and the kinds of plot."""
