"""Reports in a real browser."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest

import sluiceway
from helpers import modelica, run, scenario, table
from sluiceway.reports import panels

NASTY = "</script><img src=x onerror=\"console.error(1)\"><a href='x'>$\\frac$ */ ??/ %s"


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    quoted = NASTY.replace("\\", "\\\\").replace('"', '\\"')
    text = (
        f'output Real x = sin(time) "{quoted}"; equation assert(x < 0.9, "{quoted}", AssertionLevel.warning);'
    )
    plots = {
        NASTY: {"signals": ["plant.x"], "limits": [0.5], "shade": "mode.n", "legend": [NASTY]},
        "b": {"signals": ["mode.n"]},
    }
    parts = {
        "plant": modelica(folder, text),
        "mode": table(["time", "n"], (0, 0), (3, 1), interpolation="hold"),
    }
    kpis = {name: {"kind": "max", "of": "plant.x", "description": NASTY} for name in (NASTY, "top")}
    kpis["top"] = {"kind": "mean", "of": "plant.x", "unit": "EUR/d", "price": 1}
    keys = {"title": NASTY, "plots": plots, "kpis": kpis, "permit": {NASTY: {"of": "plant.x", "max": 0.95}}}
    return scenario(parts, duration="10 s", **keys).run(folder / "run")


def sampled(result, folder, command):
    given = sluiceway.Scenario(result.folder / "scenario.toml")
    if command == "tuning":
        return (
            sluiceway.tune(
                given, {"duration": ["4 s", "9 s"]}, cost=NASTY, permit=False, runs=4, folder=folder
            ).folder
            / "report.html"
        )
    if command == "sweep":
        return sluiceway.sweep(
            given, {"duration": ["0.1 s", "0.5 s", "9 s"], "title": [NASTY]}, folder=folder, workers=1
        ).attrs["report"]
    return sluiceway.compare(
        given, given.set({"duration": "1 s"}), samples=2, folder=folder, workers=1
    ).report()


# It tells what a phone and a printer get. The page's own script is over by then.
PROBE = """<script>setTimeout(() => {
  const wider = document.documentElement.scrollWidth - document.documentElement.clientWidth;
  dispatchEvent(new Event("beforeprint"));
  const widths = new Set([...document.querySelectorAll(".js-plotly-plot")].map(each => each.layout.width));
  document.title = `${wider} ${document.querySelectorAll("details:not([open])").length} ${[...widths]}`;
}, 1000)</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
@pytest.mark.parametrize("kind", ["run", "comparison", "validation", "samples", "sweep", "tuning"])
def test_a_report_draws_without_errors_or_requests_and_text_stays_text(result, tmp_path, kind):
    assert NASTY in result.summary["warnings"][0]
    (tmp_path / "reference.csv").write_text("time,x\n0,0\n1,0.8\n")
    written = {
        "run": lambda: result.folder / "report.html",
        "comparison": lambda: sluiceway.compare(result, result).report(tmp_path / "c.html"),
        "validation": lambda: sluiceway.validate(result, tmp_path / "reference.csv").report(
            tmp_path / "v.html"
        ),
    }.get(kind, lambda: sampled(result, tmp_path / "out", kind))()
    page = tmp_path / "probed.html"
    page.write_text(written.read_text(encoding="utf-8") + PROBE, encoding="utf-8")
    options = [
        "--headless",
        "--no-sandbox",  # which needs namespaces that containers lack
        "--window-size=500,900",
        "--disable-gpu",
        "--disable-background-networking",
        "--disable-component-update",
    ]
    options += [
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path / 'profile'}",
        "--enable-logging=stderr",
    ]
    options += [f"--log-net-log={tmp_path / 'net.json'}", "--virtual-time-budget=5000", "--dump-dom"]
    shown = subprocess.run(
        ["chromium", *options, page.as_uri()], capture_output=True, text=True, check=True, timeout=180
    )
    assert "CONSOLE" not in shown.stderr
    body = re.sub(r"<script.*?</script>", "", shown.stdout, flags=re.DOTALL)
    assert body.count('class="point"' if kind in ("sweep", "tuning") else 'class="js-line"') >= 2
    assert "<title>0 0 680</title>" in body
    assert ('aria-label="The control hierarchy"' in body) == (kind == "run")
    assert "<img" not in re.sub(r'="[^"]*"', "", body)
    requests = [
        each["params"]
        for each in json.loads((tmp_path / "net.json").read_text())["events"]
        if "initiator" in each.get("params", {})
    ]
    assert [each for each in requests if each["initiator"] != "not an origin"] == []


def test_a_notebook_gets_no_script_and_no_markup_of_the_users(result):
    for shown in (result, sluiceway.compare(result, result)):
        html = shown._repr_html_()
        assert ("<script" in html, "<img" in html, "&lt;img" in html, "ermit" in html) == (
            False,
            False,
            True,
            True,
        )


def test_figures_export_as_png_and_svg(result, tmp_path):
    assert sluiceway.report(result, tmp_path / "f.png").read_bytes()[:4] == b"\x89PNG"
    assert "&lt;/script&gt;" in sluiceway.compare(result, result).report(tmp_path / "f.svg").read_text()


def test_a_year_is_thinned_but_keeps_its_peaks(tmp_path):
    feed = table(["time [min]", "x"], (0, 0), (300_015, 7), (300_030, -3), (300_045, 0), interpolation="hold")
    curve = panels.run_panels(run(tmp_path, {"feed": feed}, duration="365 d"))[0].curves[0]
    assert (len(curve.times) < 5000, np.ptp(curve.values), curve.times[-1]) == (True, 10, 365 * 86400)
