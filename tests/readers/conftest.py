import pytest

from tests.support.exports import FolderReader, ticks

# Each span holds a clock change, and a day past the 12th.
_SPANS = {"Europe": ("2024-03-30", "2024-10-26", 3), "America": ("2024-03-09", "2024-10-31", 5)}


@pytest.fixture
def reader(tmp_path):
    return FolderReader(tmp_path)


@pytest.fixture(params=["spring", "autumn"])
def changing(request):
    """Gives the intervals of a few days around a clock change. A test that takes it runs for both."""

    def around(zone="Europe/Berlin", minutes=60):
        spring, autumn, days = _SPANS[zone.partition("/")[0]]
        return ticks(spring if request.param == "spring" else autumn, days, minutes, zone)

    return around
