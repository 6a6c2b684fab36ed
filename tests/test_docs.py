"""The examples in the docs run as they are printed."""

import re
import shlex

import marked
import pytest
import reference

import nwp
from nwp.campaign import file
from tests.helpers import REPOSITORY

PAGES = [REPOSITORY / "README.md", *sorted(marked.DOCS.glob("*.md"))]


def blocks(page, language):
    text = (REPOSITORY / page).read_text(encoding="utf-8")
    return "".join(re.findall(f"```{language}\n(.*?)```", text, re.DOTALL))


def executed(page):
    names = {}
    exec(blocks(page, "python"), names)
    return names


def test_the_readme_example():
    assert 1.1 < executed("README.md")["d_f"] < 1.5


def test_the_campaign_file(folder):
    (folder / "c.toml").write_text(blocks("docs/campaigns.md", "toml"))
    assert len(file.read(folder / "c.toml").grid.samples) == 15


def test_every_public_name_exists_and_is_listed():
    text = (REPOSITORY / "docs/architecture.md").read_text(encoding="utf-8")
    for module in (nwp, nwp.analysis, nwp.report):
        listed = re.findall(r"`(\w+)`", text.split(f"| `{module.__name__}` |")[1].split("\n")[0])
        assert set(listed) == set(module.__all__) - {"analysis", "report"}
        assert all(getattr(module, name).__doc__ for name in listed)


def test_the_examples_of_the_methods():
    assert 1 < executed("docs/scaling.md")["loops"].d_f < 2
    assert executed("docs/model.md")["sample"].lattice == "triangular"


def test_the_example_of_the_tools():
    limit = executed("docs/python.md")["limit"]
    assert abs(limit.value) < 3 * limit.error < 0.5


def test_pages_that_the_code_and_the_campaigns_name_exist():
    sources = [*REPOSITORY.glob("nwp/**/*.py"), *REPOSITORY.glob("campaigns/*.toml")]
    text = "".join(source.read_text(encoding="utf-8") for source in sources)
    assert {REPOSITORY / name for name in re.findall(r"docs/[\w-]+\.md", text)} <= set(PAGES)


def test_our_critical_point_is_quoted_only_with_the_main_result():
    texts = {page.name: page.read_text(encoding="utf-8") for page in PAGES}
    quoting = {name for name, text in texts.items() if re.search(r"0\.3(39|40)\d", text)}
    assert quoting == {"README.md", "why.md"}


@pytest.mark.parametrize("listing", ["README.md", "docs/index.md"])
def test_every_page_is_listed(listing):
    text = (REPOSITORY / listing).read_text(encoding="utf-8")
    listed = re.findall(r"[|·] \[.+?\]\((?:docs/)?([\w-]+)\.md\)", text)
    assert {page.stem for page in marked.DOCS.glob("*.md")} - {"index"} <= set(listed)


@pytest.mark.parametrize(
    "page", ["README.md", "docs/tutorial.md", "docs/study.md", "docs/why.md", "docs/campaigns.md"]
)
def test_the_commands_and_their_options_exist(page):
    """These take too long to run here. The slow tests follow the tutorial in earnest."""
    commands = dict(reference.each_command())
    lines = re.findall(r"(?:^ *|; do )(nwp [^;#\n]+)", blocks(page, "sh"), re.MULTILINE)
    assert lines
    for line in lines:
        (name,) = (name for name in commands if f"{line} ".startswith(f"{name} "))
        with commands[name].make_context(name, shlex.split(line.removeprefix(name))) as parsed:
            assert not parsed.args


def test_every_argument_and_option_has_help():
    for name, command in reference.each_command():
        assert [p.name for p in command.params if not p.help] == [], name


def test_a_marked_block_is_replaced_and_nothing_else(folder):
    page, other = folder / "page.md", "<!-- table: b -->\nkept\n<!-- end -->\n"
    page.write_text(f"before\n<!-- table: a -->\nold\n<!-- end -->\n{other}")
    marked.replace(page, "a", marked.table(["x"], [[r"|\1|"]]))
    table = "| x |\n| --- |\n| \\|\\1\\| |"
    assert page.read_text() == f"before\n<!-- table: a -->\n\n{table}\n\n<!-- end -->\n{other}"
    page.write_text(f"<!-- table: a -->\nwith no end\n{other}")
    with pytest.raises(ValueError, match="has 0"):
        marked.replace(page, "a", "new")
