"""The answer in words, which the terminal and the page start with."""
