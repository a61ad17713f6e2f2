import gzip
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxy.audit.chain import Sealer
from proxy.audit.log import render
from proxy.audit.reader.files import read_lines
from proxy.audit.reader.line import Line
from proxy.audit.reader.verify import Broken, KeyNeeded, verify
from proxy.audit.sink import Sink
from proxy.errors import StartError


def open_sink(path, key="k"):
    return Sink(path, Sealer(key), lambda: render("rotated", {}))


def one_run(path, count=3, key="k"):
    sink = open_sink(path, key)
    records = [render("request", {"n": number}) for number in range(count)]
    assert sink.append([render("started", {"torn_bytes": sink.torn_bytes}), *records])[1] is None
    sink.close()
    return path.read_bytes().splitlines(keepends=True)


def check(lines, key="k", **options):
    return verify((Line(Path("f"), n, data) for n, data in enumerate(lines, 1)), key, **options)


@pytest.fixture(params=["k", None], ids=["keyed", "plain"])
def key(request):
    return request.param


@pytest.fixture
def lines(tmp_path, key):
    one_run(tmp_path / "log", key=key)
    return one_run(tmp_path / "log", key=key)


def test_restart_continues_the_chain(lines, key):
    verdict = check(lines, key)
    assert (verdict.records, len(verdict.chains), verdict.notes) == (8, 1, [])


def test_any_edited_byte_is_named(lines, key):
    @given(st.integers(0, 7), st.data())
    def edit(index, data):
        line = bytearray(lines[index])
        line[data.draw(st.integers(0, len(line) - 2))] ^= data.draw(st.integers(1, 255))
        with pytest.raises(Broken, match=f"^f:{index + 1}: "):
            check([*lines[:index], bytes(line), *lines[index + 1 :]], key)

    edit()


@pytest.mark.parametrize("index", range(7))
def test_removed_inserted_and_moved_lines_are_named(lines, key, index):
    before, line, after = lines[:index], lines[index], lines[index + 1 :]
    for changed, number in (
        ([*before, *after], index + 1),
        ([*before, line, line, *after], index + 2),
        ([*before, b'{"v":1,"event":"request"}\n', line, *after], index + 1),
        ([*before, b"\n", line, *after], index + 1),
        ([*before, *after, line], index + 1),
        ([*before, line[:40] + b"\n", *after], index + 1),
    ):
        with pytest.raises(Broken, match=f"^f:{number}: "):
            check(changed, key)


def test_key_is_needed_and_cannot_be_dropped(tmp_path):
    keyed, plain = one_run(tmp_path / "a"), one_run(tmp_path / "b", key=None)
    with pytest.raises(KeyNeeded):
        check(keyed, None)
    with pytest.raises(Broken, match="another chain key"):
        check(keyed, "other")
    with pytest.raises(Broken, match="without the chain key"):
        check(keyed + plain)


@pytest.mark.parametrize("kept", [1, 30, -2])
def test_torn_line_is_reported_and_spoils_nothing(tmp_path, kept):
    log = tmp_path / "log"
    *whole, last = one_run(log)
    log.write_bytes(b"".join(whole) + last[:kept])
    assert check([*whole, last[:kept]]).notes == ["f:4: torn: a crash cut this line short"]
    verdict = check(one_run(log))
    assert (verdict.records, verdict.notes) == (7, ["f:4: torn: a crash cut this line short"])


def test_line_that_lacks_only_its_newline_is_whole(tmp_path):
    log = tmp_path / "log"
    log.write_bytes(b"".join(one_run(log))[:-1])
    assert check(one_run(log)).records == 8


def test_rotated_files_in_any_order(tmp_path):
    log, files = tmp_path / "log", [tmp_path / name for name in ("log", "log.1", "log.2.gz")]
    sink = open_sink(log)
    sink.append([render("started", {})])
    files[2].write_bytes(gzip.compress(log.read_bytes()))
    log.write_bytes(b"")
    sink.append([render("request", {})])
    log.rename(files[1])
    sink.append([render("request", {})])
    sink.close()
    assert verify(read_lines(files), "k").records == 5
    assert "starts at record 4" in verify(read_lines([log]), "k").notes[0]
    with pytest.raises(Broken, match="log:1: record 2 should be here"):
        verify(read_lines(files[::2]), "k")


@pytest.mark.parametrize(("last_event", "chains"), [("stopped", 1), ("request", 2)])
def test_rotation_between_two_runs(tmp_path, last_event, chains):
    sink = open_sink(log := tmp_path / "log")
    sink.append([render("started", {}), render(last_event, {})])
    sink.close()
    old = log.rename(tmp_path / "log.1").read_bytes().splitlines(keepends=True)
    verdict = check(old + one_run(log))
    assert (len(verdict.chains), len(verdict.notes)) == (chains, chains - 1)


def test_excerpt_needs_partial(lines, key):
    assert check(lines[2:], key, partial=True).records == 6


def test_one_writer_a_file(tmp_path):
    sink = open_sink(tmp_path / "log")
    with pytest.raises(StartError, match="another proxy"):
        open_sink(tmp_path / "log")
    sink.close()


def test_record_of_a_forked_chain_is_named():
    """Its seal holds and its number fits, so only `prev` shows that it follows another line."""
    sealer = Sealer("k")
    first, link = sealer.seal(render("started", {}), sealer.new_chain())
    ours, _ = sealer.seal(render("request", {"n": 1}), link)
    _, fork = sealer.seal(render("request", {"n": 2}), link)
    with pytest.raises(Broken, match="f:3: this line does not follow"):
        check([first, ours, sealer.seal(render("stopped", {}), fork)[0]])
