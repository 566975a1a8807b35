"""A backup is what one takes before an upgrade, so it must work on a release's database."""

from pathlib import Path

from agc_service.service.maintenance import back_up
from tests.databases import on_sqlite


@on_sqlite
def test_a_release_s_database_is_backed_up_and_verified_as_it_is(old_database, database, tmp_path):
    before = Path(database).read_bytes()
    findings = back_up(database, tmp_path / "copy.db")
    assert (findings.faults, findings.events > 3) == ([], True)
    assert Path(database).read_bytes() == before
    assert b"solving_until_us" not in (tmp_path / "copy.db").read_bytes()
    assert not list(tmp_path.glob(".agc-*"))
