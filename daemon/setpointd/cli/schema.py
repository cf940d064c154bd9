"""`setpointd schema`."""


def schema() -> None:
    """Print the JSON Schema of the site file, for an editor."""
    import json

    from setpointd.site.json_schema import site_schema

    print(json.dumps(site_schema(), indent=2))
