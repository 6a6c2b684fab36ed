"""The tutorial's output and pictures: python docs/scripts/tutorial.py EMPTY_FOLDER"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import typer
from marked import DOCS, replace

# For each block of output: how its command begins, and the pattern of the part that is shown.
EXCERPTS = {
    "control": ("nwp control", r"^Verdict.*?(?=^What to do next)"),
    "verdict": ("nwp analyze", r"^Verdict:.*?(?=^Verdict for)"),
    "wired": ("nwp analyze", r"^Verdict for the shape wired.*?(?=^Estimates)"),
    "estimates": ("nwp analyze", r"^Estimates of kappa.*?(?=^In brackets)"),
    "advice": ("nwp analyze", r"^What to do next.*"),
    "python": ("import", r".+"),
}
PICTURES = ("disc.png", "tests.png")


def follow(page: Path, folder: Path) -> dict[str, str]:
    """Run the page's sh and python blocks in a folder, and return what each printed."""
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    runners = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}
    blocks = re.findall(r"```(sh|python)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    return {
        code: subprocess.check_output([*runners[language], code], cwd=folder, env=env, text=True)
        for language, code in blocks
    }


def main(folder: Path, docs: Path = DOCS) -> None:
    """Follow the tutorial in a folder, and write what happens into its page."""
    page = docs / "tutorial.md"
    printed = follow(page, folder)
    for name, (command, pattern) in EXCERPTS.items():
        (output,) = (text for code, text in printed.items() if code.startswith(command))
        excerpt = re.findall(pattern, output, re.DOTALL | re.MULTILINE)[0]
        lines = "\n".join(line.rstrip() for line in excerpt.strip().splitlines())
        replace(page, name, f"```text\n{lines}\n```")
    for picture in PICTURES:
        shutil.copy(folder / picture, docs / "figures" / f"tutorial-{picture}")


if __name__ == "__main__":
    typer.run(main)
