"""The commands and snippets of the manual, run in order as a reader would."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT


def blocks(page):
    """Each fenced block of shell or Python, as its language, its file's name if it has one, and its text."""
    return re.findall(
        r'^```(sh|python)(?: title="(.*?)")?\n(.*?)^```', (ROOT / page).read_text(), re.M | re.S
    )


def follow(page, folder):
    """Run the page's blocks in one shell, and return what they print."""
    script = []
    for language, name, text in blocks(page):
        if name:
            (folder / name).write_text(text)
        elif language == "python":
            script.append(f"python - <<'SNIPPET'\n{text}SNIPPET")
        elif not text.startswith("make "):
            script.append(text.replace("path/to/topoveil", str(ROOT)))
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    command = ["bash", "-euc", "\n".join(script)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    return done.stdout


@pytest.mark.install
@pytest.mark.timeout(900)  # pip compiles every dependency
def test_the_tutorial_goes_as_it_says_from_a_new_installation(tmp_path):
    assert "all 20 links" in " ".join(follow("docs/tutorial.md", tmp_path).split())
    plain, hidden, relayed = (
        json.loads((tmp_path / name / "summary.json").read_text()) for name in ("plain", "hidden", "relayed")
    )
    assert plain["leak"] == 1 > hidden["leak"] > relayed["leak"]
    assert (tmp_path / "designs" / "compare.html").exists()


@pytest.mark.parametrize("page", ["README.md", "docs/how-to/try-a-design.md"])
def test_a_page_runs(page, tmp_path):
    assert "leak" in follow(page, tmp_path)


def test_ci_runs_the_make_commands_of_the_readme():
    targets = {
        target for _, _, text in blocks("README.md") for target in re.findall(r"^make (\S+)", text, re.M)
    }
    in_ci = " ".join(re.findall(r"^make (.*)", (ROOT / ".ci" / "run").read_text(), re.M)).split()
    assert "test" in targets
    assert targets <= set(in_ci)


def test_the_plugins_on_the_page_are_the_examples():
    shown = {name: text for _, name, text in blocks("docs/how-to/try-a-design.md") if name}
    assert len(shown) == 3
    for name, text in shown.items():
        assert (ROOT / "examples" / name).read_text().endswith(text)
