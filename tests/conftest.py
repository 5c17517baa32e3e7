import json
import os
from pathlib import Path

import attrs
import pytest

from localglobal.cli.app import main
from localglobal.plugin.registry import registry

# Test processes already fill the cores.
for setting in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(setting, "1")


@pytest.fixture(scope="session")
def data():
    """Outside data, which is not part of the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside data are not beside this checkout")
    return folder


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def fresh_registry():
    registry.cache_clear()
    yield
    registry.cache_clear()


@attrs.frozen
class Finished:
    status: int
    out: str
    err: str

    @property
    def records(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(empty_folder, capsys):
    """Run a command in an empty folder. The first argument is split at spaces."""

    def cli(words, *more):
        with pytest.raises(SystemExit) as stop:
            main([*words.split(), *map(str, more)])
        return Finished(stop.value.code or 0, *capsys.readouterr())

    return cli
