"""The log as container runtimes keep it, with other output mixed in."""

import json

import pytest

from proxy.audit.chain import Sealer
from proxy.audit.log import render
from proxy.audit.reader.files import read_lines
from proxy.audit.reader.summary import summarise
from proxy.audit.reader.verify import Broken, verify
from tests.support.proxies import run

TIME = b"2027-01-31T12:00:00.123456789Z"
MESSAGES = [
    b"2027-01-31T12:00:00Z info: listening on 127.0.0.1:8080\n",
    b'{"timestamp":"2027-01-31T12:00:00Z","level":"warning","event":"key_refused"}\n',
    b"Error: cannot listen on localhost:8080: Address already in use\n",
]


def one_run():
    sealer, lines = Sealer(None), []
    link = sealer.new_chain()
    for event, entry in (
        ("started", {}),
        ("request", {"request_id": "long", "outcome": "unknown", "body": "x" * 40_000}),
        ("request", {"request_id": "fine", "outcome": "answered", "status": 200}),
        ("sending", {"request_id": "lost"}),
    ):
        line, link = sealer.seal(render(event, entry), link)
        lines.append(line)
    return lines


def pieces(line):
    return [line[at : at + 16384] for at in range(0, len(line), 16384)]


def cri(stream, line):
    *parts, last = pieces(line)
    aside = b"%b stderr F %b" % (TIME, MESSAGES[0])
    split = b"".join(b"%b %b P %b\n%b" % (TIME, stream, part, aside) for part in parts)
    return split + b"%b %b F %b" % (TIME, stream, last)


def json_driver(stream, line):
    entries = ({"log": p.decode(), "stream": stream.decode(), "time": "t"} for p in pieces(line))
    return "".join(json.dumps(entry, separators=",:") + "\n" for entry in entries).encode()


def shared_pipe(stream, line):
    return MESSAGES[0].join(pieces(line))


APP = b'app-1  | {"event":"request","outcome":"unknown"}\n'
FORMS = {
    "one stream": lambda _, line: line,
    "one full pipe": shared_pipe,
    "a terminal": lambda _, line: line.replace(b"\n", b"\r\n"),
    "kubectl --timestamps": lambda _, line: TIME + b" " + line,
    "kubectl --prefix": lambda _, line: b"[pod/a-1/signing-proxy] %b %b" % (TIME, line),
    "docker logs -t": lambda _, line: b"".join(TIME + b" " + part for part in pieces(line)),
    "compose": lambda _, line: APP + b"signing-proxy-1  | " + line,
    "compose in colour": lambda _, line: b"\x1b[36msigning-proxy-1  | \x1b[0m%b %b" % (TIME, line),
    "cri": cri,
    "json driver": json_driver,
}


@pytest.fixture(params=FORMS.values(), ids=FORMS)
def kept(request, tmp_path):
    def kept(records):
        noise = b"".join(request.param(b"stderr", message) for message in MESSAGES)
        lines = [request.param(b"stdout", record) for record in records]
        (tmp_path / "log").write_bytes(noise + noise.join(lines) + noise)
        return list(read_lines([tmp_path / "log"]))

    return kept


def test_reads_like_the_plain_log(kept):
    lines = kept(records := one_run())
    assert [line.data.rstrip() for line in lines] == [record.rstrip() for record in records]
    assert verify(lines, None).records == 4
    report = summarise(lines)
    assert [one["request_id"] for one in report["not_known"]] == ["long", "lost"]
    assert report["complete"]


def test_tampering_is_caught(kept):
    a, b, c, d = one_run()
    for changed in (
        [a, b.replace(b"unknown", b"answered"), c, d],
        [a, b, c, d.replace(b"lost", b"last")],
        [a, b, c, b"x" + d],
        [a, c, d],
        [a, c, b, d],
        [a, MESSAGES[0], c, d],
    ):
        with pytest.raises(Broken):
            verify(kept(changed), None)


def test_what_is_missing_or_unreadable_is_no_all_clear(kept):
    a, b, c, _ = one_run()
    for changed in [], [a, c], [a, b[:99] + b"\n", c], [a, b"what is this\n"]:
        assert not summarise(kept(changed))["complete"]


@pytest.mark.parametrize("gap", [b"", b"\n"])
def test_line_torn_by_a_crash_on_standard_output(tmp_path, gap):
    first = one_run()
    (log := tmp_path / "log").write_bytes(b"".join([*first[:3], first[3][:50], gap, *one_run()]))
    assert "torn" in verify(read_lines([log]), None).notes[0]
    assert summarise(read_lines([log]))["complete"]


def test_summary_fails_where_it_read_nothing():
    result = run("audit", "summary", "-", input='Jan 31 host proxy[1]: {"v":1,"time":"x"}\n')
    assert (result.returncode, "not known" in result.stdout) == (1, False)
    assert "found no record" in result.stderr
