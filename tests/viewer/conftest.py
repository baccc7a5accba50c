from support.browser import in_browser, shared_browser  # noqa: F401
