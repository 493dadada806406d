import pytest


@pytest.fixture
def evaluate(voxmend, own_configs):
    """Runs an experiment from its text, without the default figure, which is slow to draw."""

    def run(text, *words, fails=None):
        folder = own_configs("experiment/mine.yaml", text)
        arguments = ["--config-dir", folder, "experiment=mine", "scale=smoke", "run_dir=out"]
        no_figure = "experiment.figures.quality_against_time=null"
        return voxmend("evaluate", *arguments, no_figure, *words, fails=fails)

    return run
