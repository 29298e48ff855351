"""`import`: guessing what a file's columns mean. Each guess goes into a config, for all to see."""
