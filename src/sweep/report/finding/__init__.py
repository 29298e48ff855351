"""The finding, which the terminal and the page start with: a verdict, facts, and doubts."""
