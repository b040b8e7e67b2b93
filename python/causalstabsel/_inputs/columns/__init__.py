"""Columns: how any one is read, what its labels say, and the recipe that reads it again."""
