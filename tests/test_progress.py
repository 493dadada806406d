import logging

from voxmend.progress import log_to_stderr


def test_a_warning_is_one_line_that_says_so(capsys):
    log_to_stderr()
    logging.getLogger("voxmend.io").warning("Two\nlines.")
    logging.getLogger("voxmend.io").info("News.")
    assert capsys.readouterr().err == "Warning: Two lines.\nNews.\n"
