"""The tutorial runs, and so does the package outside the checkout."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig

import pytest

from helpers import ROOT
from sluiceway import Run


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    environment = os.environ | {"PATH": f"{sysconfig.get_path('scripts')}{os.pathsep}{os.environ['PATH']}"}
    blocks = re.findall(
        r"(?:`([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL
    )
    for name, language, text in blocks:
        if name:
            (tmp_path / name).write_text(text)
        else:
            for command in text.splitlines() if language == "sh" else [[sys.executable, "-c", text]]:
                subprocess.run(command, shell=language == "sh", cwd=tmp_path, env=environment, check=True)
    pi, nmpc = (Run(tmp_path / "runs" / name).kpis for name in ("pi", "nmpc"))
    assert nmpc["unrest"] < 0.5 * pi["unrest"]
    assert (nmpc["solver_failures"], nmpc["highest"] < 3.52) == (0, True)


def test_links_in_the_manual_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [
        page.parent / target for page in pages for target in re.findall(r"\]\(([^):#]+)", page.read_text())
    ]
    assert len(links) > 20
    assert [each for each in links if not each.exists()] == []


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_installed_outside_the_checkout(tmp_path, origin):
    """The new environment borrows the dependencies, but not the package itself."""
    source, pip = tmp_path / "source", [sys.executable, "-m", "pip", "--quiet"]
    for name in ("python", "modelica", "scenarios", "pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        source.mkdir(exist_ok=True)
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    if origin == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "-w", tmp_path, source], check=True)
        package = next(tmp_path.glob("*.whl"))
    else:
        identity = "-c user.name=test -c user.email=test@example.invalid"
        subprocess.run(
            f"git init -q && git add -A && git {identity} commit -qm test", shell=True, cwd=source, check=True
        )
        package = f"git+{source.as_uri()}"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "env"], check=True)
    subprocess.run(
        [*pip, "--python", tmp_path / "env/bin/python", "install", "--no-deps", package], check=True
    )
    (next((tmp_path / "env/lib").glob("*/site-packages")) / "borrowed.pth").write_text(
        sysconfig.get_path("purelib")
    )
    shutil.rmtree(source)
    (tmp_path / "empty").mkdir()
    subprocess.run(
        [tmp_path / "env/bin/sluiceway", "run", "nremoval/full", "--set", "duration=1 d"],
        cwd=tmp_path / "empty",
        check=True,
    )
    assert Run(tmp_path / "empty/runs/nremoval-full").kpis["OCI"] > 1000
