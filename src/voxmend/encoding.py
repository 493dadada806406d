"""Turning the bytes of a user's text into a string."""

from bs4.dammit import UnicodeDammit


def decoded(data: bytes) -> str:
    """Decode text by its byte order mark, or else as UTF-8, or else as Windows-1252."""
    return UnicodeDammit(data, user_encodings=["utf-8", "windows-1252"]).unicode_markup or ""
