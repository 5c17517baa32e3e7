"""Run the manual. A block with a title is saved as that file; `python` and `sh` blocks are run."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
import typer

import localglobal as lg
from localglobal.cli.app import app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def text(page):
    return page.read_text("utf-8")


def examples(page):
    return [b for b in BLOCK.findall(text(page)) if b[1] or b[0] in ("python", "sh")]


def install(folder, monkeypatch):
    """What pip would do for the registry, without touching the environment."""
    project = tomllib.loads(text(folder / "pyproject.toml"))["project"]
    info = folder / f"{project['name'].replace('-', '_')}-{project['version']}.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    points = [f"{name} = {to}" for name, to in project["entry-points"]["localglobal"].items()]
    (info / "entry_points.txt").write_text("\n".join(["[localglobal]", *points]))
    monkeypatch.syspath_prepend(folder)


@pytest.mark.usefixtures("fresh_registry", "truths_once")
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, cli, monkeypatch, request):
    if page.name == "real-trials.md":
        for folder in ("cai2015", "ghana2008"):
            for file in (request.getfixturevalue("data") / folder).iterdir():
                shutil.copyfile(file, file.name)
    namespace = {}
    for language, title, code in examples(page):
        if title:
            Path(title).parent.mkdir(exist_ok=True)
            Path(title).write_text(code, "utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        else:
            for line in code.replace("\\\n", " ").splitlines():
                program, *words = shlex.split(line, comments=True)
                if program == "pip":
                    install(Path(words[-1]).resolve(), monkeypatch)
                else:
                    done = cli("", *words)
                    assert (program, done.status) == ("localglobal", 0), done.err
    if page == PAGES[0]:
        assert done.out.startswith(re.search(r"```text\n(.*?)```", text(page), re.S)[1])


def test_the_readmes_first_command_gives_the_split_that_it_describes(cli):
    command = re.search(r"bin/localglobal (.*) --plot", text(PAGES[0]))[1]
    points = [round(-100 * row["change"]) for row in cli(command, "--format", "json").records]
    stated = re.search(
        r"by (\d+) points.*gives about (\d+).*contacts (\d+).*immunity (\d+)", text(PAGES[0]), re.S
    )
    assert points == [int(stated[k]) for k in (2, 3, 4, 1)]


def test_every_public_name_and_command_is_documented():
    manual = text(ROOT / "docs" / "reference.md") + text(ROOT / "docs" / "plugins.md")
    names = [*lg.__all__, *typer.main.get_command(app).commands]
    assert [name for name in names if not re.search(rf"`{name}\b", manual)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert page == PAGES[0] or f"(docs/{page.name})" in text(PAGES[0])
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", BLOCK.sub("", text(page))):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
