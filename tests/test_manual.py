"""The tutorial runs, and so does the package outside the checkout."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig

import pytest

from helpers import ROOT, needs_unix
from sluiceway import Run


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    """Save each block of code that follows a file's name, and run the others."""
    environment = os.environ | {"PATH": f"{sysconfig.get_path('scripts')}{os.pathsep}{os.environ['PATH']}"}
    options = {"cwd": tmp_path, "env": environment, "check": True}
    tutorial = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    for name, language, text in re.findall(r"(?:`([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", tutorial, re.DOTALL):
        if name:
            (tmp_path / name).write_text(text, encoding="utf-8")
        elif language == "sh":
            for command in text.splitlines():
                subprocess.run(command, shell=True, **options)
        else:
            subprocess.run([sys.executable, "-c", text], **options)
    pi, nmpc = (Run(tmp_path / "runs" / name).kpis for name in ("pi", "nmpc"))
    assert nmpc["unrest"] < 0.5 * pi["unrest"]
    assert nmpc["solver_failures"] == 0
    assert nmpc["highest"] < 3.52


def test_links_in_the_manual_lead_somewhere():
    links = []
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        targets = re.findall(r"\]\(([^):#]+)", page.read_text(encoding="utf-8"))
        links += [page.parent / target for target in targets]
    assert len(links) > 20
    assert [link for link in links if not link.exists()] == []


@needs_unix("the layout of its virtual environments")
@pytest.mark.slow
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_installed_outside_the_checkout(tmp_path, origin):
    """The new environment borrows the dependencies, but not the package itself."""
    pip = [sys.executable, "-m", "pip", "--quiet"]
    source = tmp_path / "source"
    for name in ("python", "modelica", "scenarios"):
        shutil.copytree(ROOT / name, source / name)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source / name)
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
    (site_packages,) = (tmp_path / "env/lib").glob("*/site-packages")
    (site_packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    shutil.rmtree(source)
    (tmp_path / "empty").mkdir()
    subprocess.run(
        [tmp_path / "env/bin/sluiceway", "run", "nremoval/full", "--set", "duration=1 d"],
        cwd=tmp_path / "empty",
        check=True,
    )
    assert Run(tmp_path / "empty/runs/nremoval-full").kpis["OCI"] > 1000
