"""`stop`: racing the settings, and running only until the answer is clear."""
