"""A stored grid keeps its fleet, however a later release would read its files."""

from agc_service.grids import loading
from tests.release.test_database import api, assert_reads_as_recorded

__all__ = ["api"]


def test_a_stored_grid_is_never_read_from_its_files_again(monkeypatch, api, old_database):
    def read_again(*_):
        raise AssertionError("a stored grid's files were read again")

    monkeypatch.setattr(loading, "read_plain", read_again)
    calls = [call for call in old_database["read"] if call["request"]["method"].upper() == "GET"]
    assert any("/units" in call["request"]["url"] and call["status"] == 200 for call in calls)
    assert_reads_as_recorded(api, calls)
