"""`[influx]`: the optional history server."""

from setpointd.site.section import Section


class InfluxSection(Section):
    url: str
