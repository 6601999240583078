import gzip
import json
import tracemalloc

import jsonschema_rs
import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from turbinewatch.config import Config
from turbinewatch.errors import InputError
from turbinewatch.packing import pack
from turbinewatch.sources.wire import (
    TooLarge,
    body_schema,
    inflate,
    json_scan,
    parse_json,
    parse_msgpack,
)
from turbinewatch.times import parse_time

NOON = "2025-03-01T12:00:00Z"
NOW = parse_time(NOON)
PLAIN = Config()
MAPPED = Config(
    {
        "signals": {"power": {"column": "power", "unit": "W"}, "wind_speed": "WS"},
        "tower": {"sensors": [{"channel": "acc_top", "unit": "g"}]},
        "groups": {
            "us": {"turbines": ["U*"], "signals": {"ambient_temp": {"column": "T", "unit": "F"}}}
        },
    }
)


def frame(**changes):
    return {
        "turbine": "T01",
        "start": NOON,
        "rate_hz": 50,
        "channels": {"acc_top": [1, 2.5]},
    } | changes


def row(**changes):
    return {"turbine": "T01", "time": NOON, "values": {"power": 1480.1}} | changes


def as_json(body, config=PLAIN):
    return parse_json(json.dumps(body).encode(), config, NOW)


def as_msgpack(body, config=PLAIN):
    frames = [
        f | {"channels": {n: np.array(v, "<f4").tobytes() for n, v in f["channels"].items()}}
        for f in body.get("frames", [])
    ]
    return parse_msgpack(msgspec.msgpack.encode(body | {"frames": frames}), config, NOW)


both = pytest.mark.parametrize("parse", [as_json, as_msgpack])


@both
def test_each_turbine_gets_one_batch_and_null_is_missing(parse):
    first, second = parse(
        {
            "frames": [frame(channels={"a": [1, None], "b": [0.1, 2]}), frame(turbine="T02")],
            "scada": [row(time="2025-03-01T12:50:00+01:00", values={"power": 0.1, "x": None})],
        }
    )
    (found,), (rows,) = first.frames, first.rows
    assert (first.turbine, second.turbine, second.rows) == ("T01", "T02", [])
    assert (found.start, found.rate_hz, found.channels) == (NOW, 50.0, ("a", "b"))
    np.testing.assert_array_equal(found.samples, np.float32([[1, np.nan], [0.1, 2]]), strict=True)
    assert rows.times.tolist() == [parse_time("2025-03-01T11:50:00Z")]
    np.testing.assert_equal(rows.columns, {"power": [0.1], "x": [np.nan]})


@both
def test_rows_with_other_keys_go_in_other_blocks(parse):
    (batch,) = parse({"scada": [row(), row(values={"wind_speed": 3}), row()]})
    assert [(list(r.columns), len(r)) for r in batch.rows] == [(["power"], 2), (["wind_speed"], 1)]


@both
def test_names_and_units_follow_the_turbines_group_unless_marked_canonical(parse):
    values = {"power": 2000, "WS": 8, "T": 212, "own": 1}
    body = {"frames": [frame()], "scada": [row(values=values), row(turbine="U1", values=values)]}
    ours, theirs = parse(body, MAPPED)
    np.testing.assert_allclose(ours.frames[0].samples, [[9.80665, 24.516625]])
    assert ours.rows[0].columns == {"power": 2, "wind_speed": 8, "T": 212, "own": 1}
    assert theirs.rows[0].columns["ambient_temp"] == pytest.approx(100)
    untouched, _ = parse(body | {"canonical": True}, MAPPED)
    assert untouched.frames[0].samples.tolist() == [[1, 2.5]]
    assert untouched.rows[0].columns == values


def test_a_bom_and_an_empty_body_are_tolerated():
    assert parse_json(b"\xef\xbb\xbf" + json.dumps({"frames": [frame()]}).encode(), PLAIN, NOW)
    assert as_json({}) == as_json({"frames": [], "scada": None}) == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"channels": {"a": [1, "2"]}}, "frames[1].channels.a[1]: expected a number or null"),
        ({"channels": {"a": [1, True]}}, "frames[1].channels.a[1]: expected a number or null"),
        ({"channels": {"a": [1, [2]]}}, "frames[1].channels.a[1]: expected a number or null"),
        ({"channels": {"a": [1, 1e39]}}, "frames[1].channels.a[1]: not a finite number"),
        ({"channels": {"a": [10**400]}}, "frames[1].channels.a[0]: not a finite number"),
        ({"channels": {"a": 1}}, "frames[1].channels.a: expected a list"),
        ({"channels": {"a": []}}, "frames[1].channels.a: has no samples"),
        ({"channels": {"a": [1], "b": [1, 2]}}, "frames[1].channels.b: 2 samples, but a has 1"),
        ({"channels": {}}, "frames[1].channels: is empty"),
        ({"channels": {"a\n": [1]}}, "frames[1].channels: 'a\\n' is not a signal name"),
        ({"channels": {"WS": [1], "wind_speed": [1]}}, "frames[1].channels: 'WS' and 'wind_speed'"),
        ({"channels": {f"c{i}": [1] for i in range(65)}}, "frames[1].channels: more than the 64"),
        ({"rate_hz": 0.5}, "frames[1].rate_hz: 0.5 is not between 1 and 2000"),
        ({"rate_hz": 2001}, "frames[1].rate_hz: 2001 is not between"),
        ({"rate_hz": True}, "frames[1].rate_hz: expected a number"),
        ({"start": "2025-03-01T12:00:00"}, "frames[1].start: '2025-03-01T12:00:00' has no offset"),
        ({"start": "2025-03-01T13:00:00Z"}, "frames[1].start: the last sample at 2025-03-01T13"),
        ({"turbine": "../x"}, "frames[1].turbine: '../x' is not a turbine name"),
        ({"rate": 1}, "frames[1]: unknown key `rate`"),
    ],
)
def test_a_bad_frame_is_named_with_its_cause(changes, message):
    with pytest.raises(InputError) as caught:
        as_json({"frames": [frame(), frame(**changes)]}, MAPPED)
    assert str(caught.value).startswith(message)
    assert not isinstance(caught.value, TooLarge)


@both
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"values": {"power": "1"}}, "scada[0].values.power: expected a number or null"),
        ({"values": {"power": False}}, "scada[0].values.power: expected a number or null"),
        ({"values": {"power": -1e39}}, "scada[0].values.power: not a finite number"),
        ({"values": [1]}, "scada[0].values: expected an object"),
        ({"values": {f"s{i}": 1 for i in range(513)}}, "scada[0].values: more than the 512"),
        ({"time": "2031-01-01T00:00:00Z"}, "scada[0].time: 2031-01-01T00:00:00Z is more than"),
        ({"time": 1740830400}, "scada[0].time: expected text"),
    ],
)
def test_a_bad_row_is_named_with_its_cause(parse, changes, message):
    with pytest.raises(InputError) as caught:
        parse({"frames": [frame()], "scada": [row(**changes)]})
    assert str(caught.value).startswith(message)


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        (b"12345", "whole number"),
        ([1.0], "packed float32"),
        (b"\0\0\x80\x7f", r"a\[0\]: not a finite"),
    ],
)
def test_packed_channels_must_be_finite_float32(channel, message):
    with pytest.raises(InputError, match=message):
        parse_msgpack(
            msgspec.msgpack.encode({"frames": [frame(channels={"a": channel})]}), PLAIN, NOW
        )


@pytest.mark.parametrize(
    "body",
    [b"", b"[]", b'{"frame": []}', b'{"frames": [', b'{"frames": [{"turbine": "\xff"}]}', b"NaN"],
)
def test_what_is_no_body_is_refused(body):
    for parse in (parse_json, parse_msgpack):
        with pytest.raises(InputError, match=r"^body: "):
            parse(body, PLAIN, NOW)


@both
@pytest.mark.parametrize(("limit", "needed"), [("items", 3), ("samples", 5)])
def test_a_request_may_reach_a_limit_but_not_pass_it(parse, limit, needed):
    body = {"frames": [frame(), frame()], "scada": [row()]}
    assert parse(body, Config({"limits": {limit: needed}}))
    with pytest.raises(TooLarge, match=f"limits.{limit}"):
        parse(body, Config({"limits": {limit: needed - 1}}))


@pytest.mark.parametrize(
    "channels",
    [
        lambda: b'{"a": [' + b"0," * 4_000_000 + b"0]}",
        lambda: b"{" + b",".join(b'"%d":0' % i for i in range(400_000)) + b"}",
        lambda: b"[" * 2_000_000 + b"]" * 2_000_000,
    ],
    ids=["samples", "channels", "nesting"],
)
def test_hostile_sizes_are_refused_without_being_built(channels):
    body = (
        json.dumps({"frames": [frame(channels=0)]})
        .encode()
        .replace(b": 0}", b":" + channels() + b"}")
    )
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"more than|too deeply"):
            parse_json(body, PLAIN, NOW)
        assert tracemalloc.get_traced_memory()[1] < 2 * len(body)
    finally:
        tracemalloc.stop()


def outcome(parse, body):
    try:
        return pack(parse(body, MAPPED, NOW))
    except InputError as error:
        return str(error)


USUAL = {"frames": [frame(channels={"acc_top": [1, 2.5e-3], "b": [-3, 4]})] * 2, "scada": [row()]}
TOKENS = [
    b"",
    b"[",
    b"]",
    b"[1]",
    b"{}",
    b",",
    b'"',
    b"null",
    b"true",
    b"1e99",
    b"\\u0000",
    b"-",
    b"9" * 20,
    b" ",
    b"\\",
    b".",
    b":",
    b"\xff",
]


def plainly_scanned(text, _most_samples):
    """The kernel's twin."""
    channels = json.loads(
        text.tobytes().decode("latin-1"), object_pairs_hook=tuple, parse_int=float
    )
    lists = [samples for _, samples in channels] if type(channels) is tuple else []
    if not lists or any(type(own) is not list or not own for own in lists):
        return None
    if any(len(own) != len(lists[0]) for own in lists):
        return None
    if any(type(each) not in (float, type(None)) for own in lists for each in own):
        return None
    samples = np.array(lists, np.float64)
    names = json.dumps([name for name, _ in channels], ensure_ascii=False).encode("latin-1")
    return None if np.isinf(samples).any() else json_scan.ScannedJson(names, samples)


@settings(max_examples=1000, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, 330), st.integers(0, 6), st.sampled_from(TOKENS)), max_size=3)
)
def test_the_kernel_and_its_twin_agree_on_any_damaged_body(edits):
    body = json.dumps(USUAL).encode()
    for position, length, token in edits:
        body = body[:position] + token + body[position + length :]
    compiled = outcome(parse_json, body)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_scan, "scan", plainly_scanned)
        assert compiled == outcome(parse_json, body)


@pytest.mark.parametrize("layout", [{"separators": (",", ":")}, {"indent": "\t"}])
def test_names_may_hold_anything_that_json_can_escape(layout):
    channels = {'a"]}': [1, None], "b\\": [2, 3], "Tü, [1]": [4, 5], "null": [6, 7]}
    body = json.dumps({"frames": [frame(channels=channels)]}, **layout).encode()
    (found,) = parse_json(body, PLAIN, NOW)[0].frames
    assert found.channels == tuple(channels)
    np.testing.assert_equal(found.samples, [[1, np.nan], [2, 3], [4, 5], [6, 7]])


@pytest.mark.parametrize(("key", "item"), [("scada", row()), ("frames", frame())])
@pytest.mark.parametrize("again", [0, 1])
def test_a_list_that_is_given_twice_is_refused_and_not_half_lost(key, item, again):
    body = json.dumps({key: [item], "second": [item] * again}).replace("second", key)
    with pytest.raises(InputError, match=f"`{key}` is given more than once"):
        parse_json(body.encode(), PLAIN, NOW)
    pairs = (key, [item], key, [item] * again)
    with pytest.raises(InputError, match=f"`{key}` is given more than once"):
        parse_msgpack(b"\x82" + b"".join(map(msgspec.msgpack.encode, pairs)), PLAIN, NOW)
    assert as_json({"frames": [frame(channels={"{": [1], key: [2]})], "scada": [row()]})


def test_a_body_with_the_other_content_type_is_told_which_to_send():
    with pytest.raises(InputError, match="application/json"):
        parse_msgpack(json.dumps(USUAL).encode(), PLAIN, NOW)
    with pytest.raises(InputError, match="application/msgpack"):
        parse_json(msgspec.msgpack.encode(USUAL), PLAIN, NOW)


def test_of_a_repeated_channel_the_last_stands():
    body = json.dumps({"frames": [frame(channels={"a": [1], "b": [2], "c": [3]})]}).encode()
    (found,) = parse_json(body.replace(b'"c"', b'"a"'), PLAIN, NOW)[0].frames
    assert (found.channels, found.samples.tolist()) == (("a", "b"), [[3], [2]])


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.integers(0, 150), st.binary(min_size=1, max_size=5))
def test_damaged_messagepack_is_read_or_refused(position, noise):
    body = msgspec.msgpack.encode({"frames": [frame(channels={"a": bytes(8)})], "scada": [row()]})
    found = outcome(parse_msgpack, body[:position] + noise + body[position + len(noise) :])
    assert isinstance(found, bytes) or found.startswith(("body", "frames", "scada"))


def test_the_schema_and_the_reader_accept_the_same_example():
    schema = body_schema(PLAIN.limits)
    (example,) = schema["examples"]
    assert jsonschema_rs.is_valid(schema, example) and as_json(example)
    assert not jsonschema_rs.is_valid(schema, {"frames": [frame(rate_hz=0)]})


def test_gzip_is_undone_up_to_the_limit():
    data = np.random.default_rng(0).bytes(50_000)
    assert inflate(gzip.compress(data) + gzip.compress(b"!"), 50_001) == data + b"!"
    with pytest.raises(TooLarge):
        inflate(gzip.compress(data) + gzip.compress(b"!"), 50_000)


def test_a_gzip_bomb_is_stopped_early():
    bomb = gzip.compress(bytes(50_000_000), 1)
    tracemalloc.start()
    try:
        with pytest.raises(TooLarge):
            inflate(bomb, 100_000)
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "body",
    [b"", b"{}", gzip.compress(b"{}")[:-3], gzip.compress(b"{}") + b"junk"],
    # Named, because gzip's bytes hold the time and parallel workers must collect the same ids.
    ids=["empty", "not gzip", "cut short", "junk after it"],
)
def test_damaged_gzip_is_refused(body):
    with pytest.raises(InputError, match="gzip"):
        inflate(body, 1000)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_json_with_nan_is_told_to_use_null(value):
    for body in (
        {"scada": [row(values={"a": value})]},
        {"frames": [frame(channels={"a": [value]})]},
    ):
        with pytest.raises(InputError, match="use null"):
            as_json(body)


@pytest.mark.parametrize(
    ("body", "hint"),
    [
        ({"scada": [row(timestamp=NOON)]}, "did you mean 'time'?"),
        ({"frames": [frame(timestamp=NOON)]}, "use turbine, start, rate_hz, channels"),
        ({"frame": []}, "did you mean 'frames'?"),
    ],
)
def test_an_unknown_key_is_told_the_nearest(body, hint):
    with pytest.raises(InputError) as caught:
        as_json(body)
    assert str(caught.value).endswith(hint)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_body_that_is_not_utf_8_is_told_what_it_is(encoding):
    with pytest.raises(InputError, match=f"it is {encoding[:6].upper()} text.*send it as UTF-8"):
        parse_json(json.dumps(USUAL).encode(encoding), PLAIN, NOW)


def test_gzip_without_its_header_is_told_of_the_header():
    with pytest.raises(InputError, match="Content-Encoding: gzip"):
        parse_json(gzip.compress(b"{}"), PLAIN, NOW)


def test_an_accent_is_the_same_however_it_is_encoded():
    (batch,) = as_json({"scada": [row(turbine="To\u0308 1"), row(turbine="T\u00f6 1")]})
    assert (batch.turbine, len(batch.rows[0])) == ("T\u00f6 1", 2)
