"""The HTML report on a restoration. It is made afterwards, from parts of the input and output."""

from voxmend.inference.report.writing import Report

__all__ = ["Report"]
