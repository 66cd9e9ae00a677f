"""What the manual shows is tried as it is written."""

import os
import re
import shlex
import subprocess
import sys

import click
import pytest
import yaml

import sdrbed
from sdrbed.cli import commands
from tests.support import command
from tests.support.command import ROOT

PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXTS = {name: page.read_text(encoding="utf-8") for name, page in PAGES.items()}
TEXTS["papers.md"] += f"```sh\n{(ROOT / 'examples/papers/draw.sh').read_text()}```\n"
BRIEF = ["--set", "duration=2s", "--set", "warmup=1s", "--set", "events=[]"]
OWN_TESTS = {"--radio", "--controller", "--scheduler", "--metrics", "--realtime"}
"""Commands with these need other processes or the wall clock, and are tested with those."""
STANDING_ALONE = {"init", "check", "run", "solve", "sweep", "report", "show", "export", "keys"}
STANDING_ALONE |= {"plot"}
RUN_AS_SHOWN = "README tutorial csma threshold power relay reports starving"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", TEXTS[page], re.M | re.S)


def shown_commands(page):
    """Each call of sdrbed in a page's shell blocks, and the file that takes its output."""
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        for part in re.split(r"&+|;", line.split("#")[0]):
            words = shlex.split(re.sub(r"^\s*(do\s+|\S*/(?=sdrbed ))", "", part))
            if words[:1] == ["sdrbed"]:
                yield (words[1:-2], words[-1]) if ">" in words else (words[1:], None)


def needs_only_files(arguments):
    files = [word for word in arguments if "/" in word]
    alone = arguments[0] in STANDING_ALONE and not OWN_TESTS & set(arguments)
    return alone and all(file.startswith("examples/") for file in files)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", [page for page in PAGES if any(shown_commands(page))])
def test_every_command_has_the_options_and_examples_that_are_shown(page):
    for (name, *arguments), _ in shown_commands(page):
        called = commands.get_command(click.Context(commands), name)
        assert called is not None, name
        called.make_parser(click.Context(called)).parse_args(list(arguments))
        assert all((ROOT / word).exists() for word in arguments if word.startswith("examples/"))


@pytest.mark.parametrize("page", [f"{name}.md" for name in RUN_AS_SHOWN.split()])
def test_the_commands_that_need_only_files_run_in_the_order_shown(page, checkout):
    shortened = {"run": BRIEF, "sweep": [*BRIEF, "--seeds", "2"], "solve": ["--time-limit", "1"]}
    shown = [each for each in shown_commands(page) if needs_only_files(each[0])]
    assert shown
    for arguments, target in shown:
        printed = command.sdrbed(*arguments, *shortened.get(arguments[0], [])).stdout
        assert printed
        if target:
            (checkout / target).write_text(printed)


def test_the_first_scenario_carries_its_flow_and_takes_the_events_shown(checkout):
    scenario, _, events = blocks("scenarios.md", "yaml")
    (checkout / "plain.yaml").write_text(scenario)
    (checkout / "eventful.yaml").write_text(scenario + events)
    plain, eventful = (sdrbed.run(f"{name}.yaml").summary for name in ("plain", "eventful"))
    assert plain["flows"]["video"]["offered_pps"] == pytest.approx(80, rel=0.1)
    assert eventful["flows"]["video"]["offered_pps"] == pytest.approx(112, rel=0.1)


def test_the_notebook_examples_run(checkout, capsys):
    exec(blocks("plots.md", "python")[0], {})
    assert (checkout / "queues.pdf").read_bytes().startswith(b"%PDF")
    exec("".join(blocks("python.md", "python")).replace("seeds=5", "seeds=2"), {})
    assert "delivered_pps" in capsys.readouterr().out


def test_the_tutorial_quotes_the_plug_in():
    source = next((ROOT / "examples/aloha").rglob("sdrbed_aloha.py")).read_text()
    quoted = "".join(blocks("plugins.md", "python")).splitlines()
    assert [line for line in quoted if line not in source] == []


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", TEXTS[page]):
        target = PAGES[page].parent / path if path else PAGES[page]
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", PAGES)
def test_the_paths_that_are_named_exist(page):
    folders = "examples|benchmarks|scripts|deploy|tests|sdrbed_core|flowgraphs|node_daemon"
    named = re.findall(rf"(?<![\w/.-])((?:{folders})/[\w/.-]*\w)(?![\w*{{])", TEXTS[page])
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_readme_lists_every_page():
    assert set(re.findall(r"\(docs/([\w-]+\.md)\)", TEXTS["README.md"])) == set(PAGES) - {
        "README.md"
    }


def test_the_generated_pages_are_current_and_list_the_whole_public_surface():
    check = [sys.executable, "scripts/update-docs", "--check"]
    plain = os.environ | {"SDRBED_COMPILE": "0"}
    done = subprocess.run(check, cwd=ROOT, env=plain, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    for name in sdrbed.__all__:
        assert getattr(sdrbed, name) and re.search(
            rf"(### |def |`|`sdrbed\.){name}\b", TEXTS["api.md"]
        )


def test_the_citation_is_of_this_version():
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert (cited["title"].partition(":")[0], cited["version"]) == ("sdrbed", sdrbed.__version__)
