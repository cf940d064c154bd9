SLOW_FOLDERS = ("soak", "docs", "deploy")


def pytest_collection_modifyitems(items):
    """The longest tests must not be the last to start."""
    items.sort(key=lambda item: item.path.parent.name not in SLOW_FOLDERS)
