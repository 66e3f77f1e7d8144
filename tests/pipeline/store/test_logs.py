"""The logs of inversion nodes."""

import zlib

import pytest

from finitepool._store.logs import NodeLogs
from finitepool._store.shard import Shard
from finitepool_kernels import Cell

NAME = NodeLogs.name({}, Cell(1, 2))
BLOCKS = {"a.0": "[1, 2]", "a.1": "7 " * 5000, "b.0": ""}


@pytest.fixture
def file(tmp_path):
    (tmp_path / "nodes").mkdir()
    NodeLogs(tmp_path, None).add(NAME, BLOCKS)
    return tmp_path / "nodes" / NAME


def test_a_log_joins_the_files_of_all_shards_and_lines_of_both_formats(file, tmp_path):
    NodeLogs(tmp_path, Shard(0, 2)).add(NAME, {"c.0": "shard"})
    with file.open("a") as opened:
        opened.write(f"{zlib.crc32(f'{NAME} d.0 old text'.encode()):08x} d.0 old text\n")
    logs = NodeLogs(tmp_path, None)
    assert logs.read(NAME) == BLOCKS | {"c.0": "shard", "d.0": "old text"}
    assert logs.keys(NAME) == {*BLOCKS, "c.0", "d.0"}
    assert logs.read(NAME, {"a.0", "absent"}) == {"a.0": "[1, 2]"}
    assert not logs.damaged()


def test_a_line_that_a_kill_cut_short_is_no_damage_and_is_replaced(file, tmp_path):
    whole = file.read_bytes()
    for kept in (3, 12, 40, 5000, len(whole) - 1):
        file.write_bytes(whole[:kept])
        logs = NodeLogs(tmp_path, None)
        assert logs.read(NAME).items() < BLOCKS.items() and not logs.damaged()
        logs.add(NAME, {key: text for key, text in BLOCKS.items() if key not in logs.keys(NAME)})
        assert file.read_bytes() == whole


@pytest.mark.parametrize(("old", "new"), [(b"[1, 2]", b"[1, 3]"), (b":6 a.0", b"!6 a.0"), (b" a.0 ", b" a.2 ")])
def test_a_damaged_line_costs_only_itself(old, new, file, tmp_path):
    file.write_bytes(file.read_bytes().replace(old, new))
    logs = NodeLogs(tmp_path, None)
    assert logs.read(NAME) == {key: text for key, text in BLOCKS.items() if key != "a.0"}
    assert logs.damaged() == [f"nodes/{NAME}"]
