import os
import sys
import time

from bci_online.console.seat import Seat


def test_each_start_has_a_new_token_and_a_restarted_console_the_same(tmp_path):
    first = Seat.load(tmp_path / "console.json")
    first.port = 4000
    first.renew()
    assert sys.platform == "win32" or first.path.stat().st_mode & 0o077 == 0
    second = Seat.load(first.path)
    assert second.token() == first.token()
    second.renew()
    assert second.token() != first.token()
    assert second.proof("x") == first.proof("x") != first.proof("y")
    assert second.proof(second.salt) != second.token()
    second.port = 4001
    assert second.proof("x") != first.proof("x")


def test_the_key_lapses_overnight_and_a_damaged_file_gives_a_new_one(tmp_path):
    seat = Seat.load(tmp_path / "console.json")
    seat.save()
    os.utime(seat.path, (time.time() - 13 * 3600,) * 2)
    assert Seat.load(seat.path).key != seat.key
    seat.path.write_text('{"key": ""}')
    assert len(Seat.load(seat.path).key) == 48
