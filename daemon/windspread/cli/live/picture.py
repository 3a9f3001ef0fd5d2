"""The earlier name of `received`, until its callers have moved."""

from windspread.cli.live.received import ReceivedFleet


class Picture(ReceivedFleet):
    tracks = property(lambda self: self.series)
