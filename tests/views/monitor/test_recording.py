import pytest

from ndsm.errors import InputError
from ndsm_views.monitor.events import LinkChange, SeenMessage
from ndsm_views.monitor.recording import Recorder, Recording

EVENTS = [
    LinkChange(1.5, up=True),
    SeenMessage(2.25, "price", '{"é": 1}\n'.encode(), retained=True),
    SeenMessage(3.0, "meter/a/action", b"\xff\x00"),
]
VERSION_1 = (
    '{"format":"ndsm-recording","version":1,"grid":"local"}\n'
    '{"time":1.5,"connected":true}\n'
    '{"time":2.25,"topic":"price","retained":true,"text":"{\\"\\u00e9\\": 1}\\n"}\n'
    '{"time":3.0,"topic":"meter/a/action","retained":false,"base64":"/wA="}\n'
)


@pytest.fixture
def replay(tmp_path):
    def read(content):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        with Recording(tmp_path / "file") as recording:
            return list(recording.events())

    return read


def test_the_recorder_writes_version_1_as_it_goes(tmp_path):
    with Recorder(tmp_path / "file", "local") as recorder:
        for event in EVENTS:
            recorder.take(event)
        assert (tmp_path / "file").read_text() == VERSION_1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_replays_byte_for_byte_however_it_was_saved(replay, encoding):
    assert replay(VERSION_1.replace("\n", "\r\n").encode(encoding)) == EVENTS


def test_a_file_is_never_overwritten(tmp_path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="never overwritten"):
        Recorder(tmp_path / "file", "local")
    assert (tmp_path / "file").read_text() == "mine"


def test_a_recording_cut_at_any_byte_replays_its_whole_lines(replay, caplog):
    for end in range(VERSION_1.index("\n"), len(VERSION_1)):
        caplog.clear()
        assert replay(VERSION_1[:end]) == EVENTS[: VERSION_1[: end + 1].count("\n") - 1]
        assert ("cut short" in caplog.text) == ("\n" not in VERSION_1[end - 1 : end + 1])


@pytest.mark.parametrize("line", ["{oops", "[]", '{"time":1e99,"connected":true}', '{"time":1,"topic":3}'])
def test_a_damaged_line_is_named_and_counts_as_a_break(replay, caplog, line):
    lines = VERSION_1.splitlines()
    events = replay("\n".join([*lines[:2], line, *lines[2:]]))
    assert events == [EVENTS[0], LinkChange(1.5, up=False), LinkChange(1.5, up=True), *EVENTS[1:]]
    assert "1 damaged line, from line 3" in caplog.text


@pytest.mark.parametrize(
    ("content", "error"),
    [
        ("", "not a recording"),
        (b"\x89PNG\xff", "not a recording"),
        (SeenMessage(0, "price", b"").json_line("local"), "output of --json"),
        (VERSION_1.replace('"version":1', '"version":2'), "format version 2.*Upgrade"),
        (VERSION_1.replace('"local"', "3"), "damaged"),
    ],
)
def test_another_file_is_refused_with_the_cause(replay, content, error):
    with pytest.raises(InputError, match=error):
        replay(content)
