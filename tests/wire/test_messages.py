"""Properties of the wire format and of the streams that ride on it."""

import math
from contextlib import suppress

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import inspect

from sdrbed_core.errors import RunFailed
from sdrbed_core.phy.flowgraph_profile import FlowgraphProfile
from sdrbed_core.wire import control, requests
from sdrbed_core.wire.codec import MAX_MESSAGE_BYTES, Decoder, Unreadable, encode
from sdrbed_core.wire.stream import WINDOW_BYTES, Batch, Stream

KINDS = {
    "to the controller": control.Heartbeat | requests.Request,
    "to a daemon": control.Reply | control.Rejected,
    "to a client": requests.Response,
    "order": control.Order,
    "report": control.NodeReport,
}
PLAIN = st.none() | st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.text(max_size=8)
DATA = st.recursive(
    PLAIN | st.floats(allow_nan=False),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=5,
)


def values(kind):
    """Every valid value, read off the declaration, so that a new field is covered too."""
    match kind:
        case inspect.StructType() if kind.cls is FlowgraphProfile:  # its tables must agree
            fields = {field.name: values(field.type) for field in kind.fields}
            for table in ("payloads", "lengths", "rates"):
                (item,) = (field.type.item_type for field in kind.fields if field.name == table)
                fields[table] = st.tuples(values(item))
            return st.builds(kind.cls, **fields)
        case inspect.StructType():
            return st.builds(kind.cls, **{field.name: values(field.type) for field in kind.fields})
        case inspect.UnionType():
            return st.one_of([values(option) for option in kind.types])
        case inspect.DictType():
            return st.dictionaries(values(kind.key_type), values(kind.value_type), max_size=2)
        case inspect.ListType():
            return st.lists(values(kind.item_type), max_size=2)
        case inspect.VarTupleType():
            least = kind.min_length or 0
            return st.lists(values(kind.item_type), min_size=least, max_size=2).map(tuple)
        case inspect.TupleType():
            return st.tuples(*map(values, kind.item_types))
        case inspect.StrType():
            return st.from_regex(kind.pattern) if kind.pattern else st.text(max_size=8)
        case inspect.IntType():
            return st.integers(
                (kind.ge or 0) if kind.gt is None else kind.gt + 1, kind.le or 2**63 - 1
            )
        case inspect.FloatType():
            least = kind.ge if kind.gt is None else math.nextafter(kind.gt, math.inf)
            return st.floats(least, kind.le, allow_nan=False)
        case inspect.LiteralType():
            return st.sampled_from(kind.values)
    simple = {inspect.BoolType: st.booleans(), inspect.BytesType: st.binary(max_size=8)}
    return (simple | {inspect.NoneType: st.none(), inspect.AnyType: DATA})[type(kind)]


MESSAGES = {name: values(inspect.type_info(kind)) for name, kind in KINDS.items()}


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=60)
@given(data=st.data())
def test_a_message_survives_whole_and_is_refused_cleanly_when_damaged(kind, data):
    message, decode = data.draw(MESSAGES[kind]), Decoder(KINDS[kind])
    whole = encode(message)
    assert decode(whole) == message
    place = data.draw(st.integers(0, len(whole) - 1))
    with pytest.raises(Unreadable):
        decode(whole[:place])
    with suppress(Unreadable):
        altered = decode(whole[:place] + data.draw(st.binary(max_size=6)) + whole[place + 1 :])
        assert isinstance(altered, KINDS[kind])


@pytest.mark.parametrize(
    "scenario",
    [b"\x81\xa1k" * 100_000 + b"\xc0", b"\x81\xa1k\xdd\xff\xff\xff\xff", b"\x81\xa1k\x81\x80\xc0"],
    ids=["deep", "a list that claims four billion items", "a mapping as a key"],
)
def test_extreme_shapes_are_malformed(scenario):
    submit = requests.Submit(msgspec.Raw(scenario), "iq")
    with pytest.raises(Unreadable) as error:
        Decoder(requests.Request)(encode(requests.Request("x", submit)))
    assert error.value.cause == "malformed"


def test_a_field_from_a_later_release_is_ignored():
    header = encode(control.Stop())[:7]
    later = msgspec.msgpack.encode({"type": "Muted", "seconds": 2.0, "why": "new"})
    assert Decoder(control.NodeReport)(header + later) == control.Muted(2.0)


@given(st.lists(st.tuples(st.sampled_from("pssddlrw"), st.integers(0, 1), st.integers(0, 9))))
def test_streams_deliver_once_and_in_order_through_loss_repeats_and_reordering(steps):
    ends, now = (Stream(), Stream()), 0.0
    sent, received, travelling = ([], []), ([], []), ([], [])
    for action, end, pick in steps:
        under_way = travelling[end]
        if action == "p":
            size = WINDOW_BYTES // 2 if pick == 9 else pick
            sent[end].append(control.FilePart(str(len(sent[end])), bytes(size)))
            ends[end].put(sent[end][-1])
        elif action == "s":
            under_way.append(ends[end].batch(now))
        elif action == "w":
            now += pick / 4
        elif under_way:
            place = pick % len(under_way)
            batch = under_way[place] if action == "r" else under_way.pop(place)
            if action != "l":
                received[1 - end].extend(ends[1 - end].take(batch, now))
    for end in (0, 1) * (len(steps) + 2):
        now += 1.0
        received[1 - end].extend(ends[1 - end].take(ends[end].batch(now), now))
    for end in 0, 1:
        assert received[1 - end] == list(map(encode, sent[end]))
        assert ends[end].waiting_bytes == 0


def test_a_stream_never_makes_a_message_that_would_be_dropped():
    stream = Stream()
    with pytest.raises(RunFailed, match="too large"):
        stream.put(control.FilePart("", bytes(MAX_MESSAGE_BYTES)))
    for _ in range(40):
        stream.put(control.FilePart("", bytes(WINDOW_BYTES // 2)))
    assert len(stream.batch(0.0).items) == 2
    assert not stream.has_news
    stream.take(Batch(received=2**62), 0.0)
    assert stream.waiting_bytes == 0
