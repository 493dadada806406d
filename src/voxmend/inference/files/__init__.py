"""Restoring into files: one output or a tree of them, resumably, with a record of what was done."""
