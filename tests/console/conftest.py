import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.console.harness import BROWSERS, Browser


@pytest.fixture(scope="module")
def chromium():
    if not any(map(shutil.which, BROWSERS)):
        pytest.skip("needs a browser: no Chromium or Chrome was found on PATH")
    with sync_playwright() as playwright, Browser.launch(playwright) as launched:
        yield launched


@pytest.fixture
def browser(chromium):
    """Whatever a test does, no page may log an error."""
    with chromium.new_context(viewport={"width": 1366, "height": 768}) as context:
        opened = Browser(context)
        yield opened
    assert opened.errors == []
