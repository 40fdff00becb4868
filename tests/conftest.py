import pytest
from hypothesis import settings

from lfbloqs.cli.app import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command in this process, for its exit code, standard output and standard error."""

    def run(command):
        monkeypatch.setattr("sys.argv", ["lfbloqs", *command.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return (stop.value.code, *capsys.readouterr())

    return run
