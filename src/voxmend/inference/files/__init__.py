"""Restoring into one file or a folder tree, resumably, with a record of what was done."""
