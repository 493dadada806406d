"""Separating neurons from their background."""
