"""What a method has kept of the things that people measure, and whether it removed specimen."""

from voxmend.diagnosis.result.check import Check, checked

__all__ = ["Check", "checked"]
