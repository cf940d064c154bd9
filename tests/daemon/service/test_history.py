import logging

from setpointd.errors import JobError
from setpointd.service.history import History


class Server:
    def __init__(self):
        self.up = False
        self.points = []

    def write(self, points):
        if not self.up:
            raise JobError("connection refused")
        self.points += points


async def test_an_outage_is_logged_once_and_costs_only_the_oldest_points(caplog):
    server = Server()
    history = History(server, logging.getLogger("test"), limit=3)
    for point in range(5):
        server.up = point == 4
        history.add([point])
        await history.settle()

    assert server.points == [2, 3, 4]
    assert caplog.text.count("connection refused") == 1
    assert "2 points were dropped" in caplog.text
