"""Folders: which files are the slices of one stack, and which are images of their own."""
