import re

import pytest

pytestmark = pytest.mark.usefixtures("truths_once")


def test_the_quick_reproduction_draws_everything_and_resumes(cli, empty_folder, monkeypatch):
    assert cli("reproduce --out paper --quick --jobs 1").status == 0
    folder = empty_folder / "paper"
    report = (folder / "report.md").read_text("utf-8")
    figures = re.findall(r"!\[.*\]\((.*)\)", report)
    assert len(figures) == 7 and all((folder / name).stat().st_size for name in figures)
    assert "quick run" in report and "| 0.3514 | 0.3514 |" in report
    assert "| global | -0.4800 |" in report and "| total | -0.2000 |" in report

    monkeypatch.setattr("localglobal.studies.reproduction.plot", lambda *a, **k: None)  # it is slow
    written = {path: path.stat().st_mtime_ns for path in folder.glob("*.nc")}
    assert cli("reproduce --out paper --quick --jobs 1").status == 0
    assert len(written) == 7 and written == {path: path.stat().st_mtime_ns for path in written}
    assert (folder / "report.md").read_text("utf-8") == report
