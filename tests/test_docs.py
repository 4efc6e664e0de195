"""The manual names only pages, headings, commands, flags and make targets that exist."""

import re
from importlib import import_module
from pathlib import Path

import pytest
import typer

from rvpd.cli.main import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
every_page = pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)


def anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.S)
    titles = re.findall(r"^#+ (.*)", prose, re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def code(page):
    """Each line of a block, and each span in backticks, without its comment."""
    parts = page.read_text().split("```")
    spans = [span.replace("\n", " ") for prose in parts[::2] for span in prose.split("`")[1::2]]
    lines = [line for block in parts[1::2] for line in block.replace("\\\n", " ").splitlines()]
    return [re.split(r"(?:^| )#", each)[0] for each in spans + lines]


@every_page
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text()):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


@every_page
def test_commands_have_the_flags_that_they_are_shown_with(page):
    for line in code(page):
        for name, rest in re.findall(r"(?:^|[ /])rvpsim ([a-z]+)([^|&;]*)", line):
            if name == "import":
                continue
            assert name in COMMANDS, line
            command = typer.main.get_command(import_module(f"rvpd.cli.{name}").app)
            group = getattr(command, "commands", {})
            commands = [group[word] for word in rest.split()[:1] if word in group] or [command]
            known = {flag for each in commands[0].params for flag in each.opts + each.secondary_opts}
            assert set(re.findall(r" (--[a-z][\w-]*)", rest)) <= known | {"--help"}, line


@every_page
def test_make_targets_exist(page):
    rules = "\n".join(path.read_text() for path in [ROOT / "Makefile", *ROOT.glob("make/*.mk")])
    targets = {name for names in re.findall(r"^([\w -]+):", rules, re.M) for name in names.split()}
    assert {found[1] for line in code(page) if (found := re.match(r"make ([a-z][\w-]*)", line))} <= targets


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert not [page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in readme]
