"""A pytest plugin for CI: with --only-listed-skips, a skip for any other reason than these is a failure.

So a judge that is missing, such as omc, Chromium or Wine, cannot pass unseen.
"""

import pytest

NO_STANDARD_LIBRARY = "the Modelica Standard Library is not on MODELICAPATH"  # It is in no package registry.
NO_IWA_FILES = "the IWA files are not in ../shared/data"  # They are not ours to ship.
NO_PYFMI = "PyFMI is not installed; it comes from conda-forge"  # `make test-newest` runs these tests.
LISTED = (NO_STANDARD_LIBRARY, NO_IWA_FILES, NO_PYFMI)


def pytest_addoption(parser):
    parser.addoption(
        "--only-listed-skips",
        action="store_true",
        help="fail on a skip that tests/listed_skips.py does not list",
    )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _judged((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    """A whole file may be skipped while it is collected."""
    return _judged((yield), collector.config)


def _judged(report, config):
    """Turn the report of a skip into that of a failure, unless its reason is listed."""
    if report.skipped and config.getoption("--only-listed-skips"):
        reason = (
            report.longrepr[-1].removeprefix("Skipped: ") if isinstance(report.longrepr, tuple) else "xfail"
        )
        if reason not in LISTED:
            report.outcome = "failed"
            report.longrepr = (
                f"This test was skipped, and tests/listed_skips.py does not allow that: {reason}"
            )
    return report
