"""Runs the manual's code from the manual's own text, in the current folder."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support.processes import clean_environment

ROOT = Path(__file__).parents[2]
PAGES = [
    "README.md",
    *sorted(str(page.relative_to(ROOT)) for page in (ROOT / "docs").rglob("*.md")),
]


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def code_blocks(page, language, url=None):
    """The page's blocks in one language, with the server at `url` in place of the default one."""
    text = text_of(page)
    if url:
        text = re.sub("(http://)?localhost:8000", url, text)
    return re.findall(f"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def run_python(page, url=None):
    """Run the page's Python blocks as one program, and give the variables that it leaves."""
    variables = {}
    exec(compile("\n".join(code_blocks(page, "python", url)), page, "exec"), variables)
    return variables


def run_shell(page, url=None):
    """Run the page's `sh` blocks as one script, and give what it prints."""
    return _output_of("".join(code_blocks(page, "sh", url)))


def check_console(page, url):
    """Run each command of the page's `console` blocks, which must print what the page shows."""
    for step in "".join(code_blocks(page, "console", url)).removeprefix("$ ").split("\n$ "):
        command, *shown = step.splitlines()
        printed, expected = _untimed(_output_of(command)), _untimed("\n".join(shown))
        assert printed == expected, f"{command} printed {printed}"
        for name in re.findall(r"(?:>|--out|--report) (\S+)", command):
            written = Path(name).read_bytes()
            assert len(written) > 200, command
            assert b'"code"' not in written[:200], f"{command} saved an error"


def _untimed(text):
    return re.sub(r"\([\d.]+ s\)", "", text).splitlines()


def _output_of(script):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = clean_environment({"PATH": path, "no_proxy": "127.0.0.1"})
    return subprocess.check_output(["sh", "-ec", script], env=environment, text=True)
