import shlex
import subprocess
import sys
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from voxmend.io.shell import command_line, pasteable

WORDS = st.lists(st.text("aü '\"\\&,$~-", max_size=6), min_size=1, max_size=4)


@given(WORDS)
def test_a_posix_shell_gets_the_same_words(words):
    assert shlex.split(command_line(words)) == words


@given(WORDS)
def test_windows_gets_the_quoting_that_python_gives_its_own_processes(words):
    spaced = [f" {word}" for word in words]  # Python quotes only words with a space.
    with patch.object(sys, "platform", "win32"):
        line = command_line(spaced)
    assert line == subprocess.list2cmdline(spaced)


@pytest.mark.parametrize(
    ("word", "printed"),
    [
        (r"C:\Users\Müller\a.tif", r"C:\Users\Müller\a.tif"),
        (r"\\nas\lab\R&D.tif", r'"\\nas\lab\R&D.tif"'),
        ("auto_destripe,auto_denoise", '"auto_destripe,auto_denoise"'),
        ("-a.tif", "./-a.tif"),
    ],
)
def test_windows_gets_double_quotes_where_either_of_its_shells_needs_them(word, printed):
    with patch.object(sys, "platform", "win32"):
        found = pasteable(word)
    assert found == printed
