from pathlib import Path, PureWindowsPath

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser

from voxmend import VoxmendError
from voxmend.config.paths import parsable

PATHS = [
    r"\\nas\lab\run",
    r"\\nas\lab\my run (2)" + "\\",
    r"\\?\C:\lab\run",
    "C:/Users/Müller/a.tif",
    r"C:\Users\O'Neil\a.h5:/volumes/raw",
    r"D:\(old)\a b.tif",
]


def parsed(word):
    return OverridesParser.create().parse_override(parsable(word))


@pytest.mark.parametrize("key", ["run_dir", "data.clean", "+experiment.methods.a.weights"])
@pytest.mark.parametrize("path", PATHS)
def test_a_windows_path_reaches_the_config_unchanged(key, path):
    assert parsed(f"{key}={path}").value() == path


def test_so_does_each_in_a_list_a_dictionary_or_a_sweep():
    first, second = PATHS[0], PATHS[3]
    assert parsed(f"data.clean=[{first}, {second}]").value() == [first, second]
    assert parsed(f"a={{weights: {first}}}").value() == {"weights": first}
    assert list(parsed(f"data.clean={first},{second}").sweep_iterator(lambda it: it.text)) == [
        first,
        second,
    ]
    assert PureWindowsPath(parsed(f"run_dir='{first}'").value()).drive == r"\\nas\lab"


def test_a_file_that_exists_may_have_commas_and_brackets():
    (path := Path("C:/Users/Müller/a, b [2].h5")).parent.mkdir(parents=True)
    path.touch()
    assert parsed(f"data.clean={path}:/raw").value() == f"{path}:/raw"
    with pytest.raises(VoxmendError, match="check that it exists"):
        parsable("data.clean=Müller/absent.tif")


@pytest.mark.parametrize("word", ["seed=0,1", "a={x:/raw}", "a=${b:c}", "data.clean=s.h5:/raw"])
def test_other_words_are_left_alone(word):
    assert parsable(word) == word
