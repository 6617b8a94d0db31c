"""Reports in a real browser."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest

import sluiceway
from helpers import modelica, run, scenario, slow_except, table
from sluiceway.reports.run_panels import run_panels

NASTY = "</script><img src=x onerror=\"console.error(1)\"><a href='x'>$\\frac$ */ ??/ %s"


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """A run that has markup in every text that a user can give."""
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


def page_of(kind, result, folder):
    """Return the path of a page of the given kind, made from the run or from its scenario."""
    if kind == "run":
        return result.folder / "report.html"
    if kind == "comparison":
        return sluiceway.compare(result, result).report(folder / "c.html")
    if kind == "validation":
        (folder / "reference.csv").write_text("time,x\n0,0\n1,0.8\n")
        return sluiceway.validate(result, folder / "reference.csv").report(folder / "v.html")
    original = sluiceway.Scenario(result.folder / "scenario.toml")
    output = folder / "out"
    if kind == "tuning":
        vary = {"duration": ["4 s", "9 s"]}
        tuning = sluiceway.tune(original, vary, cost=NASTY, permit=False, runs=4, folder=output)
        return tuning.folder / "report.html"
    if kind == "sweep":
        grid = {"duration": ["0.1 s", "0.5 s", "9 s"], "title": [NASTY]}
        return sluiceway.sweep(original, grid, folder=output, workers=1).attrs["report"]
    shorter = original.set({"duration": "1 s"})
    return sluiceway.compare(original, shorter, samples=2, folder=output, workers=1).report()


def browse(page, folder):
    """Open a page in Chromium, which prints the finished document and logs its requests to net.json."""
    options = [
        "--headless",
        "--no-sandbox",  # which needs namespaces that containers lack
        "--window-size=500,900",
        "--disable-gpu",
        "--disable-background-networking",
        "--disable-component-update",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={folder / 'profile'}",
        "--enable-logging=stderr",
        f"--log-net-log={folder / 'net.json'}",
        "--virtual-time-budget=5000",
        "--dump-dom",
    ]
    command = ["chromium", *options, page.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=180)


# A script that puts into the title what a phone and a printer get. The page's own script is over by then.
PROBE = """<script>setTimeout(() => {
  const wider = document.documentElement.scrollWidth - document.documentElement.clientWidth;
  dispatchEvent(new Event("beforeprint"));
  const widths = new Set([...document.querySelectorAll(".js-plotly-plot")].map(each => each.layout.width));
  document.title = `${wider} ${document.querySelectorAll("details:not([open])").length} ${[...widths]}`;
}, 1000)</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
@pytest.mark.parametrize(
    "kind", slow_except(["run", "comparison", "validation", "samples", "sweep", "tuning"], "run")
)
def test_a_report_draws_without_errors_or_requests_and_text_stays_text(result, tmp_path, kind):
    assert NASTY in result.summary["warnings"][0]
    written = page_of(kind, result, tmp_path)
    page = tmp_path / "probed.html"
    page.write_text(written.read_text(encoding="utf-8") + PROBE, encoding="utf-8")
    shown = browse(page, tmp_path)
    assert "CONSOLE" not in shown.stderr
    body = re.sub(r"<script.*?</script>", "", shown.stdout, flags=re.DOTALL)
    assert body.count('class="point"' if kind in ("sweep", "tuning") else 'class="js-line"') >= 2
    assert "<title>0 0 680</title>" in body
    assert ('aria-label="The control hierarchy"' in body) == (kind == "run")
    assert "<img" not in re.sub(r'="[^"]*"', "", body)
    events = json.loads((tmp_path / "net.json").read_text())["events"]
    requests = [event["params"] for event in events if "initiator" in event.get("params", {})]
    assert [request for request in requests if request["initiator"] != "not an origin"] == []


def test_a_notebook_gets_no_script_and_no_markup_of_the_users(result):
    for shown in (result, sluiceway.compare(result, result)):
        html = shown._repr_html_()
        assert "<script" not in html
        assert "<img" not in html
        assert "&lt;img" in html
        assert "ermit" in html


def test_figures_export_as_png_and_svg(result, tmp_path):
    assert sluiceway.report(result, tmp_path / "f.png").read_bytes()[:4] == b"\x89PNG"
    assert "&lt;/script&gt;" in sluiceway.compare(result, result).report(tmp_path / "f.svg").read_text()


def test_a_year_is_thinned_but_keeps_its_peaks(tmp_path):
    feed = table(["time [min]", "x"], (0, 0), (300_015, 7), (300_030, -3), (300_045, 0), interpolation="hold")
    curve = run_panels(run(tmp_path, {"feed": feed}, duration="365 d"))[0].curves[0]
    assert (len(curve.times) < 5000, np.ptp(curve.values), curve.times[-1]) == (True, 10, 365 * 86400)
