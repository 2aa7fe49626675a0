"""The ledger counts on its checks having passed, so none may be skipped or expected to fail."""

import pytest


def pytest_configure(config):
    config.addinivalue_line("markers", "ledger(paper, *keys, shows): checks these rows; see validation/marks.py")


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.get_closest_marker("ledger"):
        report.outcome, report.longrepr = "failed", "a check that the ledger names must run and pass"
        vars(report).pop("wasxfail", None)
    return report
