def pytest_collection_modifyitems(items):
    """The soak is by far the longest test, so it must not be the last to start."""
    items.sort(key=lambda item: item.path.parent.name != "soak")
