"""The draft's messages, built from its field numbers in a descriptor pool of their own."""

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

PACKAGE = "dtn.peering.v1"
SERVICE = f"{PACKAGE}.DtnPeering"
METHOD = "Peer"
INFO, WARNING, ERROR = range(3)

# "number type name"; a type with * repeats, and one with | belongs to the message's oneof.
# Timestamp and the enum Level are spelt out as what they are on the wire.
FIELDS = {
    "Timestamp": ["1 int64 seconds", "2 int32 nanos"],
    "PeerMessage": ["1 uint64 sequence_number", "10 |Hello hello", "11 |HelloChallenge challenge",
                    "12 |HelloResponse response", "20 |KeepAlive keep_alive",
                    "21 |RouteUpdate update", "30 |Notification notification"],
    "Hello": ["1 string local_ad_id", "2 string speaker_node_id", "3 uint32 hold_time_seconds"],
    "HelloChallenge": ["1 bytes nonce"],
    "HelloResponse": ["1 bytes signature"],
    "KeepAlive": [],
    "Notification": ["1 int32 level", "2 string message", "3 int32 code"],
    "RouteUpdate": ["1 *RouteAdvertisement announcements", "2 *RouteWithdrawal withdrawals"],
    "RouteAdvertisement": ["1 *EidPattern patterns", "2 *string ad_path", "3 uint32 metric",
                           "10 *RouteAttribute attributes"],
    "RouteWithdrawal": ["1 *EidPattern patterns", "2 Timestamp valid_from"],
    "RouteAttribute": ["1 |string gateway_eid", "2 |Timestamp valid_from",
                       "3 |Timestamp valid_until", "4 |uint64 bandwidth_bps",
                       "5 |uint32 max_bundle_size", "255 |UnknownAttribute unknown"],
    "UnknownAttribute": ["1 uint32 type_id", "2 bytes value", "3 bool transitive"],
    "EidPattern": ["1 |IpnPattern ipn", "2 |DtnPattern dtn"],
    "IpnPattern": ["1 uint32 allocator_id", "2 uint32 node_id", "3 bool is_wildcard"],
    "DtnPattern": ["1 string authority_string", "2 bool is_wildcard"],
}


def _add_field(message, number, kind, name):
    field = message.field.add(name=name, number=int(number))
    field.label = field.LABEL_REPEATED if kind[0] == "*" else field.LABEL_OPTIONAL
    if kind[0] == "|":
        if not message.oneof_decl:
            message.oneof_decl.add(name="choice")
        field.oneof_index = 0
    kind = kind.lstrip("*|")
    if kind in FIELDS:
        field.type, field.type_name = field.TYPE_MESSAGE, f".{PACKAGE}.{kind}"
    else:
        field.type = getattr(field, f"TYPE_{kind.upper()}")


def _envelope():
    file = descriptor_pb2.FileDescriptorProto(name="draft.proto", package=PACKAGE, syntax="proto3")
    for name, fields in FIELDS.items():
        message = file.message_type.add(name=name)
        for field in fields:
            _add_field(message, *field.split())
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    descriptor = pool.FindMessageTypeByName(f"{PACKAGE}.PeerMessage")
    return message_factory.MessageFactory(pool).GetPrototype(descriptor)


PeerMessage = _envelope()


def kind_of(message):
    """The name of the field that is set in the message's oneof."""
    return message.WhichOneof("choice")


def has_unknown_fields(message):
    """Whether the sender used a field that the draft does not define."""
    known = PeerMessage()
    known.CopyFrom(message)
    known.DiscardUnknownFields()
    return known.SerializeToString() != message.SerializeToString()
