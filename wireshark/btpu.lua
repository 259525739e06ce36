-- A Wireshark dissector for BTPU, draft-00 and draft-02, over UDP and Ethernet, with Causeway's
-- coded messages and heartbeats. It puts transfers together and hands each bundle to the BPv7
-- dissector. It needs no other file; space.lua adds the frames of space links.
--
--     tshark -X lua_script:btpu.lua -r capture.pcap

local btpu = Proto("btpu", "Bundle Transfer Protocol - Unidirectional")

local AUTOMATIC, DRAFT_00, DRAFT_02 = 0, 1, 2
local WIRE_NAMES = { [DRAFT_00] = "draft-00", [DRAFT_02] = "draft-02" }

local INDEFINITE_PADDING, PADDING, BUNDLE, OPENING, FOLLOWING, CANCEL = 0, 1, 2, 3, 4, 5
local SOURCE, REPAIR = 0x70, 0x72
local PIECE, GROUP_REPAIR, HEARTBEAT = 0x78, 0x79, 0x7a
local HEADER, HINT_HEADER, SEGMENT_FIELDS, SYMBOL_FIELDS = 4, 2, 8, 15
local HINT_BUNDLE_LENGTH = 0
local DTN_PORT = 4556
local BPV6_VERSION, CBOR_ARRAY, CBOR_INDEFINITE_ARRAY = 0x06, 0x80, 0x9f

local TYPE_NAMES = {
    [INDEFINITE_PADDING] = "Indefinite Padding",
    [PADDING] = "Definite Padding",
    [BUNDLE] = "Bundle",
    [CANCEL] = "Transfer Cancel",
    [SOURCE] = "FEC Source",
    [REPAIR] = "FEC Repair",
    [PIECE] = "Piece",
    [GROUP_REPAIR] = "Group Repair",
    [HEARTBEAT] = "Heartbeat",
}
local SEGMENT_NAMES = {
    [DRAFT_00] = { [OPENING] = "Transfer Start", [FOLLOWING] = "Transfer Segment" },
    [DRAFT_02] = { [OPENING] = "Transfer Segment", [FOLLOWING] = "Transfer End" },
}

local field = {
    wire = ProtoField.string("btpu.wire", "Revision"),
    message = ProtoField.none("btpu.message", "Message"),
    type = ProtoField.uint8("btpu.type", "Type"),
    flags = ProtoField.uint8("btpu.flags", "Flags", base.HEX, nil, 0xf0),
    length = ProtoField.uint24("btpu.length", "Length"),
    hint = ProtoField.uint8("btpu.hint", "Hint", base.DEC, { [0] = "Bundle Length" }, 0xfe),
    hint_value = ProtoField.bytes("btpu.hint.value", "Value"),
    bundle_length = ProtoField.uint64("btpu.bundle_length", "Bundle length"),
    transfer = ProtoField.uint32("btpu.transfer", "Transfer number"),
    index = ProtoField.uint32("btpu.index", "Segment index"),
    overhead = ProtoField.uint8("btpu.fec.overhead", "Repair overhead (%)"),
    symbol = ProtoField.uint32("btpu.fec.symbol", "Symbol ID"),
    symbol_size = ProtoField.uint16("btpu.fec.symbol_size", "Symbol size"),
    data = ProtoField.bytes("btpu.data", "Data"),
    padding = ProtoField.bytes("btpu.padding", "Padding"),
    repeat_of = ProtoField.framenum("btpu.repeat_of", "Repeat of frame"),
    reassembled_in = ProtoField.framenum("btpu.reassembled_in", "Reassembled in frame"),
    reassembled_length = ProtoField.uint32("btpu.reassembled_length", "Reassembled length"),

    stream = ProtoField.uint32("btpu.group.stream", "Stream", base.HEX),
    number = ProtoField.uint32("btpu.group.symbol", "Symbol number"),
    first = ProtoField.uint32("btpu.group.first", "First symbol of the group"),
    last = ProtoField.bool("btpu.group.last", "Last", 16, nil, 0x8000),
    hold = ProtoField.uint16("btpu.group.hold", "Hold (tenths of a second)", base.DEC, nil, 0x7fff),
    offset = ProtoField.uint16("btpu.group.offset", "Offset in the symbol"),
    piece_size = ProtoField.uint16("btpu.group.size", "Size of the messages that follow"),
    blocks = ProtoField.uint16("btpu.group.blocks", "Blocks"),
    sources = ProtoField.uint32("btpu.group.sources", "Source symbols"),
    repair = ProtoField.uint32("btpu.group.repair", "Repair index"),
    skipped = ProtoField.uint32("btpu.group.skipped", "Symbols missing before this"),

    identity = ProtoField.uint64("btpu.heartbeat.identity", "Identity", base.HEX),
    sent = ProtoField.uint64("btpu.heartbeat.sent", "Bundles sent"),
    earlier = ProtoField.uint64("btpu.heartbeat.earlier", "Bundles sent in earlier runs"),
    under_way = ProtoField.uint32("btpu.heartbeat.under_way", "Bundles under way"),
    frames = ProtoField.uint32("btpu.heartbeat.frames", "PDUs sent"),
    uptime = ProtoField.uint32("btpu.heartbeat.uptime", "Uptime (ms)"),
    interval = ProtoField.uint32("btpu.heartbeat.interval", "Interval (ms)"),
    contact = ProtoField.uint32("btpu.heartbeat.contact", "Contact left (ms)"),
    fade = ProtoField.uint32("btpu.heartbeat.fade", "Fade (ms)"),
}
btpu.fields = field

-- These messages start with fixed fields. Each entry is a field, its offset and its size.
local LAYOUTS = {
    [PIECE] = { size = 14, { field.stream, 0, 4 }, { field.number, 4, 4 }, { field.last, 8, 2 },
                { field.hold, 8, 2 }, { field.offset, 10, 2 }, { field.piece_size, 12, 2 } },
    [GROUP_REPAIR] = { size = 20, { field.stream, 0, 4 }, { field.first, 4, 4 },
                       { field.last, 8, 2 }, { field.hold, 8, 2 }, { field.blocks, 10, 2 },
                       { field.sources, 12, 4 }, { field.repair, 16, 4 } },
    [HEARTBEAT] = { size = 48, { field.identity, 0, 8 }, { field.sent, 8, 8 },
                    { field.earlier, 16, 8 }, { field.under_way, 24, 4 }, { field.frames, 28, 4 },
                    { field.uptime, 32, 4 }, { field.interval, 36, 4 }, { field.contact, 40, 4 },
                    { field.fade, 44, 4 } },
}

local group, severity = expert.group, expert.severity
local note = {
    truncated = ProtoExpert.new("btpu.truncated", "The message is longer than the rest of its PDU",
                                group.MALFORMED, severity.ERROR),
    malformed = ProtoExpert.new("btpu.malformed", "The message's content does not suit its type",
                                group.MALFORMED, severity.ERROR),
    unknown = ProtoExpert.new("btpu.unknown", "Unknown message type", group.UNDECODED,
                              severity.WARN),
    incomplete = ProtoExpert.new("btpu.incomplete", "The capture lacks part of this transfer",
                                 group.REASSEMBLE, severity.NOTE),
}
btpu.experts = note

btpu.prefs.wire = Pref.enum("Revision", AUTOMATIC, "The revision that the senders use", {
    { 1, "Automatic", AUTOMATIC }, { 2, "draft-00", DRAFT_00 }, { 3, "draft-02", DRAFT_02 },
}, false)
btpu.prefs.udp_ports = Pref.range("UDP ports", tostring(DTN_PORT),
                                  "The UDP ports that carry BTPU", 65535)
btpu.prefs.ethertype = Pref.string("EtherType", "0x88b5", "The EtherType that carries BTPU")

-- What the first pass over a capture has learned: each sender's state, and for each frame its
-- revision and what its messages mean for their transfers.
local channels, frames

function btpu.init()
    channels, frames = {}, {}
end

---- Reading ----

local function is_bare_bundle(pdu)
    local octet = pdu(0, 1):uint()
    return octet == BPV6_VERSION or (octet >= CBOR_ARRAY and octet <= CBOR_INDEFINITE_ARRAY)
end

local function read_hints(pdu, message)
    repeat
        local at = message.body
        if message.stop - at < HINT_HEADER then return false end
        local size = HINT_HEADER + pdu(at + 1, 1):uint()
        if message.stop - at < size then return false end
        table.insert(message.hints, pdu(at, size))
        message.body = at + size
    until pdu(at, 1):bitfield(7) == 0
    return true
end

-- Fills in the fields of the message's type. False if they do not fit.
local function read_fields(pdu, message)
    local type, at = message.type, message.body
    local size = message.stop - at
    if LAYOUTS[type] then
        message.layout = size >= LAYOUTS[type].size and LAYOUTS[type] or nil
        return message.layout ~= nil
    elseif type == BUNDLE then
        message.data = size > 0 and pdu(at, size) or nil
        return size > 0
    elseif type == CANCEL then
        message.transfer = size == 4 and pdu(at, 4):uint() or nil
        return size == 4
    end
    local coded = type == SOURCE or type == REPAIR
    local fields = coded and SYMBOL_FIELDS or SEGMENT_FIELDS
    if size < fields then return false end
    message.transfer = pdu(at, 4):uint()
    message.index = pdu(at + (coded and 5 or 4), 4):uint()
    message.data = size > fields and pdu(at + fields, size - fields) or nil
    if coded then
        message.bundle_size, message.symbol_size = pdu(at + 9, 4):uint(), pdu(at + 13, 2):uint()
        return message.symbol_size > 0
    end
    return true
end

-- A message spans `start` to `stop`, and its `body` follows the header and any hints.
local function read_message(pdu, start, wire)
    local message = { type = pdu(start, 1):uint(), start = start, stop = start, hints = {} }
    local type, size = message.type, pdu:len()
    if type == INDEFINITE_PADDING then
        message.stop = (pdu:raw():find("[^\0]", start + 1) or size + 1) - 1
        return message
    end
    if size - start >= HEADER then
        local word = pdu(start + 1, 3):uint()
        message.length = wire == DRAFT_02 and word % 0x100000 or word
        message.body = start + HEADER
    end
    if not message.body or message.body + message.length > size then
        message.stop, message.fault = size, note.truncated
        return message
    end
    message.stop = message.body + message.length
    if not (TYPE_NAMES[type] or SEGMENT_NAMES[wire][type]) then
        message.fault = note.unknown
    elseif type ~= PADDING then
        local hinted = wire == DRAFT_02 and pdu(start + 1, 1):bitfield(0) == 1
        if (hinted and not read_hints(pdu, message)) or not read_fields(pdu, message) then
            message.fault = note.malformed
        end
    end
    return message
end

local function read_messages(pdu, wire)
    local messages, at = {}, 0
    while at < pdu:len() do
        table.insert(messages, read_message(pdu, at, wire))
        at = messages[#messages].stop
    end
    return messages
end

-- The revision that a PDU gives away, if any. A bundle opens with a CBOR array, and the segment
-- that opens it has index 0 only in draft-02.
local function guess_wire(pdu)
    if is_bare_bundle(pdu) then return DRAFT_02 end
    for _, message in ipairs(read_messages(pdu, DRAFT_02)) do
        if not message.fault and (#message.hints > 0 or message.symbol_size
                                  or message.type == PIECE or message.type == GROUP_REPAIR) then
            return DRAFT_02
        elseif message.type == OPENING and message.data then
            if message.index == 0 then return DRAFT_02 end
            if message.data:raw():find("^\x9f[\x88-\x8b]\x07") then return DRAFT_00 end
        end
    end
end

---- Reassembly ----

local function add_piece(transfer, message, frame)
    local earlier = transfer.frames[message.index]
    if earlier then return earlier end
    transfer.frames[message.index] = frame
    transfer.count = transfer.count + 1
    if transfer.pieces then
        transfer.pieces[message.index] = message.data and message.data:raw() or ""
    end
end

local function note_extent(transfer, message, wire)
    if message.type == SOURCE then
        transfer.total = math.ceil(message.bundle_size / message.symbol_size)
    elseif message.type == (wire == DRAFT_00 and OPENING or FOLLOWING) then
        transfer.total, transfer.counts_down = message.index + 1, wire == DRAFT_00
    end
end

-- The bundle, once every piece is there.
local function join(transfer)
    local total, ordered = transfer.total, {}
    if not transfer.pieces or transfer.count ~= total then return end
    for place = 1, total do
        ordered[place] = transfer.pieces[transfer.counts_down and total - place or place - 1]
        if not ordered[place] then return end
    end
    transfer.pieces = nil
    return table.concat(ordered)
end

-- Returns what the message means for its transfer. Repair symbols are shown, not decoded.
local function follow(channel, message, wire, frame)
    local transfer = channel.transfers[message.transfer] or { count = 0, frames = {}, pieces = {} }
    channel.transfers[message.transfer] = transfer
    local outcome = { transfer = transfer }
    if message.type == CANCEL then
        transfer.pieces = nil
    elseif message.type ~= REPAIR then
        outcome.repeat_of = add_piece(transfer, message, frame)
        note_extent(transfer, message, wire)
        outcome.bundle = join(transfer)
        if outcome.bundle then transfer.reassembled_in = frame end
    end
    return outcome
end

-- Returns how many symbols of its stream are missing just before a piece, if any.
local function count_skipped(channel, pdu, message)
    local stream, number = pdu(message.body, 4):uint(), pdu(message.body + 4, 4):uint()
    local greatest = channel.stream == stream and channel.greatest or number
    channel.stream, channel.greatest = stream, math.max(greatest, number)
    return number > greatest + 1 and number - greatest - 1 or nil
end

-- The first pass of `tshark -2` gives no fields unless it has a filter, such as `-Y btpu`.
local vlan_id = Field.new("vlan.id")

local function channel_of(pinfo, virtual)
    local vlan = vlan_id()
    local key = table.concat({ tostring(pinfo.src), pinfo.src_port, tostring(pinfo.dst),
                               pinfo.dst_port, vlan and vlan.value or 0, virtual }, " ")
    channels[key] = channels[key] or { transfers = {} }
    return channels[key]
end

local function first_pass(pdu, pinfo, virtual)
    local channel = channel_of(pinfo, virtual)
    channel.wire = btpu.prefs.wire ~= AUTOMATIC and btpu.prefs.wire
        or guess_wire(pdu) or channel.wire
    local frame = { wire = channel.wire or DRAFT_00, assumed = not channel.wire, outcomes = {} }
    frame.bare = frame.wire == DRAFT_02 and is_bare_bundle(pdu)
    for place, message in ipairs(frame.bare and {} or read_messages(pdu, frame.wire)) do
        if message.transfer and not message.fault then
            frame.outcomes[place] = follow(channel, message, frame.wire, pinfo.number)
        elseif message.type == PIECE and not message.fault then
            frame.skipped = count_skipped(channel, pdu, message)
        end
    end
    return frame
end

---- Showing ----

local function show_hint(tree, hint)
    local item, size = tree:add(field.hint, hint(0, 1)), hint:len() - HINT_HEADER
    if hint:bitfield(0, 7) == HINT_BUNDLE_LENGTH and size >= 1 and size <= 8 then
        item:add(field.bundle_length, hint(HINT_HEADER), hint(HINT_HEADER):uint64())
    elseif size > 0 then
        item:add(field.hint_value, hint(HINT_HEADER))
    end
end

local function show_fields(tree, pdu, message)
    local at = message.body
    tree:add(field.transfer, pdu(at, 4))
    if message.symbol_size then
        tree:add(field.overhead, pdu(at + 4, 1))
        tree:add(field.symbol, pdu(at + 5, 4))
        tree:add(field.bundle_length, pdu(at + 9, 4), pdu(at + 9, 4):uint64())
        tree:add(field.symbol_size, pdu(at + 13, 2))
    elseif message.index then
        tree:add(field.index, pdu(at + 4, 4))
    end
    if message.data then tree:add(field.data, message.data) end
end

local function show_layout(tree, pdu, message)
    for _, entry in ipairs(message.layout) do
        tree:add(entry[1], pdu(message.body + entry[2], entry[3]))
    end
    local rest = message.body + message.layout.size
    if rest < message.stop then tree:add(field.data, pdu(rest, message.stop - rest)) end
end

local function show_outcome(tree, outcome, pinfo)
    local transfer = outcome.transfer
    if outcome.repeat_of then tree:add(field.repeat_of, outcome.repeat_of):set_generated() end
    if outcome.bundle then
        tree:add(field.reassembled_length, #outcome.bundle):set_generated()
    elseif transfer.reassembled_in then
        tree:add(field.reassembled_in, transfer.reassembled_in):set_generated()
    elseif pinfo.visited and transfer.pieces then
        tree:add_proto_expert_info(note.incomplete)
    end
end

-- Returns the message's subtree and a summary of it.
local function show_message(tree, pdu, message, wire)
    local start, type = message.start, message.type
    local name = TYPE_NAMES[type] or SEGMENT_NAMES[wire][type] or "Unknown"
    local summary = name
    if message.transfer then summary = string.format("%s %.0f", summary, message.transfer) end
    if message.index then summary = string.format("%s #%.0f", summary, message.index) end

    local item = tree:add(field.message, pdu(start, message.stop - start)):set_text(summary)
    item:add(field.type, pdu(start, 1)):append_text(" (" .. name .. ")")
    if message.length then
        if wire == DRAFT_02 then item:add(field.flags, pdu(start + 1, 1)) end
        item:add(field.length, pdu(start + 1, 3), message.length)
    end
    for _, hint in ipairs(message.hints) do show_hint(item, hint) end

    local body = message.body or start
    if message.fault then
        item:add_proto_expert_info(message.fault)
    elseif message.layout then
        show_layout(item, pdu, message)
    elseif message.transfer then
        show_fields(item, pdu, message)
    elseif type ~= BUNDLE and body < message.stop then
        item:add(field.padding, pdu(body, message.stop - body))
    end
    return item, summary
end

-- Returns the bundles that the PDU holds or completes.
local function show_messages(tree, pdu, frame, pinfo)
    local bundles, summaries = {}, {}
    for place, message in ipairs(read_messages(pdu, frame.wire)) do
        local item, summary = show_message(tree, pdu, message, frame.wire)
        local outcome = frame.outcomes[place]
        table.insert(summaries, summary)
        if message.type == PIECE and frame.skipped then
            item:add(field.skipped, frame.skipped):set_generated()
        end
        if outcome then show_outcome(item, outcome, pinfo) end
        if outcome and outcome.bundle and outcome.bundle ~= "" then
            table.insert(bundles, ByteArray.new(outcome.bundle, true):tvb("Reassembled bundle"))
        elseif message.type == BUNDLE and message.data then
            table.insert(bundles, message.data:tvb())
        end
    end
    pinfo.cols.info = table.concat(summaries, ", ")
    return bundles
end

-- A BPv7 bundle ends in a CBOR break, so zeros after it are the link's padding.
local function bare_bundle(pdu, pinfo)
    local size = pdu:len()
    while pdu(0, 1):uint() == CBOR_INDEFINITE_ARRAY and pdu(size - 1, 1):uint() == 0 do
        size = size - 1
    end
    pinfo.cols.info = "Bare bundle"
    return pdu(0, size):tvb()
end

-- `virtual` names the virtual channel, if any, and `place` tells the PDUs of one packet apart.
local function show_pdu(pdu, pinfo, root, virtual, place)
    -- The start of a PDU that an ICMP error quotes is no part of any transfer.
    if pdu:len() == 0 or pinfo.in_error_pkt then return 0 end
    local key = pinfo.number .. " " .. place
    frames[key] = frames[key] or first_pass(pdu, pinfo, virtual)
    local frame = frames[key]

    pinfo.cols.protocol = "BTPU"
    local tree = root:add(btpu, pdu())
    tree:add(field.wire, WIRE_NAMES[frame.wire]):set_generated()
        :append_text(frame.assumed and " (assumed)" or "")
    local bundles = frame.bare and { bare_bundle(pdu, pinfo) }
        or show_messages(tree, pdu, frame, pinfo)
    for _, bundle in ipairs(bundles) do
        local name = bundle(0, 1):uint() == BPV6_VERSION and "bundle" or "bpv7"
        -- It reports a bad bundle in the tree itself, and the PDU's other bundles still count.
        pcall(Dissector.call, Dissector.get(name), bundle, pinfo, root)
    end
    return pdu:len()
end

-- Frames and packets may come to BTPU's port too. If space.lua is loaded, it is asked about a
-- datagram whose first octet is no known type.
local function is_from_space_link(pdu, pinfo, root)
    local first = pdu:len() > 0 and pdu(0, 1):uint() or 0
    if not (first > BPV6_VERSION and first < SOURCE or first >= 0xc0) then return false end
    local known, space = pcall(Dissector.get, "spaceframe")
    if not (known and space) then return false end
    pinfo.private.space_guess = "yes"
    local size = space:call(pdu, pinfo, root)
    pinfo.private.space_guess = nil
    return size > 0
end

-- space.lua sets these two for a PDU that it has found in a frame.
function btpu.dissector(pdu, pinfo, root)
    local virtual, place = pinfo.private.btpu_channel, pinfo.private.btpu_place
    if not place and is_from_space_link(pdu, pinfo, root) then return pdu:len() end
    return show_pdu(pdu, pinfo, root, virtual or "", place or "")
end

---- Registration ----

local udp, ethernet = DissectorTable.get("udp.port"), DissectorTable.get("ethertype")
local displaced = udp:get_dissector(DTN_PORT)
local ports, ethertype = "", nil

local function apply_preferences()
    if ports ~= "" then udp:remove(ports, btpu) end
    if ethertype then ethernet:remove(ethertype, btpu) end
    if displaced then udp:add(DTN_PORT, displaced) end

    ports, ethertype = btpu.prefs.udp_ports, tonumber(btpu.prefs.ethertype)
    if ports ~= "" then udp:add(ports, btpu) end
    if ethertype then ethernet:add(ethertype, btpu) end
end

udp:add_for_decode_as(btpu)
btpu.prefs_changed = apply_preferences
apply_preferences()
