"""Checking how well a method preserves what users measure, and whether it removes specimen."""

from voxmend.diagnosis.result.check import Check, checked

__all__ = ["Check", "checked"]
