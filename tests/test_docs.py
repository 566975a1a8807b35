"""Runs the examples of README.md and docs/, and follows their links.

A page's `python` and `bash` blocks run in order, in a folder that holds a copy of sample_grids/.
A service with its agc.db in that folder stands in for 127.0.0.1:8000. All pages share this
process, so the service starts at once, and the keys that one page makes do not lock out the next.
Blocks that define tests also run under pytest.
"""

import os
import re
import shutil
import subprocess
import sysconfig
import textwrap
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import pytest

from agc_service.client.embedded import serving
from tests.cli import warm_command

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
SERVER = re.compile(r"(?:127\.0\.0\.1|localhost):8000")
REFUSAL = re.compile(r'"status": 4\d\d')
RUN = ("python", "bash")


class Block(NamedTuple):
    language: str
    code: str
    line: int


def blocks_of(page):
    text = page.read_text(encoding="utf-8")
    return [
        Block(fence[2], textwrap.dedent(fence[3]), text.count("\n", 0, fence.start(3)))
        for fence in FENCE.finditer(text)
    ]


def run_page(page, folder):
    blocks = blocks_of(page)
    needs_server = any(SERVER.search(block.code) for block in blocks if block.language in RUN)
    namespace, tests = {"__name__": "__main__"}, []
    with serving(folder / "agc.db") if needs_server else nullcontext("") as url:
        for block, following in zip(blocks, [*blocks[1:], None], strict=True):
            code = SERVER.sub(url.removeprefix("http://"), block.code)
            if block.language == "python":
                exec(compile("\n" * block.line + code, page, "exec"), namespace)
                if re.search(r"^def test_", code, re.MULTILINE):
                    tests.append(code)
            elif block.language == "bash":
                shows_refusal = following and REFUSAL.search(following.code)
                run_bash(code, f"{page.name}:{block.line}", folder, strict=not shows_refusal)
        if tests:
            (folder / "test_page.py").write_text("\n".join(tests), encoding="utf-8")
            run_command(["pytest", "-q", "-p", "no:schemathesis", "test_page.py"], page.name)


def run_bash(code, place, folder, *, strict):
    """curl exits with 0 on an HTTP error unless told, and a pipe hides its exit code even then."""
    (folder / ".curlrc").write_text("fail-with-body\nshow-error\n" if strict else "")
    result = run_command(["bash", "-e", "-c", code], place)
    assert "curl: (22)" not in result.stderr, f"{place}\n{result.stdout}\n{result.stderr}"


def run_command(command, place):
    result = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=900, check=False
    )
    assert result.returncode == 0, f"{place}\n{result.stdout[-3000:]}\n{result.stderr[-3000:]}"
    return result


@pytest.fixture(scope="module")
def commands():
    with warm_command.listening() as folder:
        yield os.pathsep.join([folder, sysconfig.get_path("scripts")])


@pytest.fixture
def folder(commands, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_grids", tmp_path / "sample_grids")
    monkeypatch.chdir(tmp_path)
    # The examples must not reach a database that the developer has configured.
    for name in [name for name in os.environ if name.startswith(("AGC_", "PYTEST_ADDOPTS"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PATH", commands, prepend=os.pathsep)
    monkeypatch.setenv("CURL_HOME", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path


@pytest.mark.soak
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(block.language in RUN for block in blocks_of(page))],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, folder):
    run_page(page, folder)


@pytest.mark.parametrize(
    ("language", "code"),
    [
        ("python", "assert 1 == 2"),
        ("python", "def test_it(agc):\n    assert agc.list_grids()"),
        ("bash", "false\ntrue"),
        ("bash", "agc-service check absent.json"),
        ("bash", "curl -s http://127.0.0.1:8000/v1/grids/absent | cat"),
    ],
)
@pytest.mark.soak
def test_a_broken_example_fails(language, code, folder):
    page = folder / "page.md"
    page.write_text(f"Text.\n\n```{language}\n{code}\n```\n")
    with pytest.raises(AssertionError):
        run_page(page, folder)


def prose_of(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors_of(page):
    headings = re.findall(r"^#+ (.+)$", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    broken = []
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose_of(page)):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(f"{path}#{anchor}")
    assert not broken
