from tests.console.conftest import browser, chromium

__all__ = ["browser", "chromium"]
