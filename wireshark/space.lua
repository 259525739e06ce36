-- Wireshark dissectors for Causeway's space links: the USLP, AOS, TM and DVB-S2 frames of
-- btpu-frames, and the Encapsulation Packets of epp, over UDP or TCP and with or without KISS.
-- btpu.lua shows what the frames hold.
--
--     tshark -X lua_script:btpu.lua -X lua_script:space.lua -r capture.pcap

---- Carriers ----

local TCP, KISS_END = 2, "\192"

local function is_stream(pinfo) return pinfo.port_type == TCP end

-- `step` shows what its bytes start with and returns the size, or nil if more must come first.
local function each_item(bytes, pinfo, root, step)
    local at = 0
    while at < bytes:len() do
        local size = step(bytes(at):tvb(), pinfo, root)
        if not size then
            pinfo.desegment_offset, pinfo.desegment_len = at, DESEGMENT_ONE_MORE_SEGMENT
            break
        end
        at = at + size
    end
    return bytes:len()
end

-- Returns a step that gives `show` what each KISS data frame holds.
local function in_kiss(show)
    return function(bytes, pinfo, root)
        local raw = bytes:raw()
        local stop = raw:find(KISS_END, 1, true)
        if not stop then return nil end
        local plain = raw:sub(1, stop - 1):gsub("\219\220", KISS_END):gsub("\219\221", "\219")
        if #plain > 1 and plain:byte() % 16 == 0 then
            show(ByteArray.new(plain:sub(2), true):tvb("KISS frame"), pinfo, root)
        end
        return stop
    end
end

---- Frames ----

local space = Proto("spaceframe", "CCSDS or DVB-S2 frame with BTPU")
local part = {
    kind = ProtoField.string("spaceframe.kind", "Kind"),
    marker = ProtoField.uint32("spaceframe.marker", "Sync marker", base.HEX),
    spacecraft = ProtoField.uint16("spaceframe.spacecraft_id", "Spacecraft ID"),
    channel = ProtoField.uint8("spaceframe.virtual_channel", "Virtual channel"),
    count = ProtoField.uint32("spaceframe.count", "Frame count"),
    idle = ProtoField.bool("spaceframe.idle", "Idle"),
    ocf = ProtoField.uint32("spaceframe.ocf", "Operational Control Field", base.HEX),
    fecf = ProtoField.uint16("spaceframe.fecf", "Frame Error Control Field", base.HEX),
}
local bad_fecf = ProtoExpert.new("spaceframe.bad_fecf", "The FECF is wrong, or there is none",
                                 expert.group.CHECKSUM, expert.severity.ERROR)
space.fields, space.experts = part, { bad_fecf }

-- These are the link's keys that a frame does not show.
space.prefs.fecf = Pref.bool("FECF", true, "CCSDS frames end in a check field")
space.prefs.insert_zone = Pref.uint("Insert zone", 0, "Its octets in AOS and USLP frames")
space.prefs.ocf = Pref.bool("OCF", false, "AOS frames have an Operational Control Field")
space.prefs.header_error_control = Pref.bool("Header error control", false, "AOS frames have it")
space.prefs.randomizer = Pref.bool("Randomizer", false, "Frames are pseudo-randomized")
space.prefs.kiss = Pref.bool("KISS", false, "Frames lie in KISS frames")
space.prefs.frame_length = Pref.uint("Frame length", 1115, "It delimits frames on TCP")

local MARKER, SHORTEST_FRAME, PRIVATE_SYNC = 0x1acffc1d, 32, 0xb9

local crc_steps, randomizer = {}, { [0] = 0xff, 0x48, 0x0e, 0xc0, 0x9a, 0x0d, 0x70, 0xbc }
for octet = 0, 255 do
    local crc = octet * 256
    for _ = 1, 8 do crc = bit.bxor(crc * 2 % 0x10000, crc >= 0x8000 and 0x1021 or 0) end
    crc_steps[octet] = crc
    randomizer[octet] = randomizer[octet] or bit.bxor(
        randomizer[octet - 1], randomizer[octet - 3], randomizer[octet - 5], randomizer[octet - 8])
end

local function crc_of(frame)
    local raw, crc = frame:raw(), 0xffff
    for at = 1, #raw do
        crc = bit.bxor(crc * 256 % 0x10000, crc_steps[bit.bxor(bit.rshift(crc, 8), raw:byte(at))])
    end
    return crc
end

local function restored(frame)
    local bytes = frame:bytes()
    for at = 0, bytes:len() - 1 do
        bytes:set_index(at, bit.bxor(bytes:get_index(at), randomizer[at % 255]))
    end
    return bytes:tvb("Derandomized frame")
end

-- Returns the fields of a frame's header, with where its PDU starts, or nil.
local function read_frame(frame)
    local function bits(at, size) return frame(0, 16):bitfield(at, size) end
    local size, prefs = frame:len(), space.prefs
    if bits(0, 2) == 1 and bits(16, 16) == 0 and bits(48, 8) == PRIVATE_SYNC
        and bits(32, 16) <= 8 * (size - 10) then
        return { kind = "DVB-S2", channel = bits(2, 1) == 0 and bits(8, 8) or 0, start = 10,
                 stop = 10 + math.floor(bits(32, 16) / 8), idle = bits(32, 16) == 0 }
    elseif bits(0, 4) == 0xc and bits(32, 16) == size - 1 then
        local count = bits(53, 3)
        local data = math.min(7 + count + prefs.insert_zone, size - 1)
        return { kind = "USLP", spacecraft = bits(4, 16), channel = bits(21, 6),
                 count = count > 0 and frame(7, count):uint64():lower() or nil,
                 ocf = bits(52, 1) == 1, idle = bits(21, 6) == 63,
                 start = data + (frame(data, 1):bitfield(0, 3) < 3 and 3 or 1) }
    elseif bits(0, 2) == 1 then
        return { kind = "AOS", spacecraft = bits(2, 8), channel = bits(10, 6), count = bits(16, 24),
                 ocf = prefs.ocf, idle = bits(10, 6) == 63,
                 start = (prefs.header_error_control and 8 or 6) + prefs.insert_zone }
    elseif bits(0, 2) == 0 then
        return { kind = "TM", spacecraft = bits(2, 10), channel = bits(12, 3), count = bits(24, 8),
                 ocf = bits(15, 1) == 1, idle = bits(37, 11) == 0x7fe,
                 start = bits(32, 1) == 1 and 7 + bits(50, 6) or 6 }
    end
end

-- `virtual` names the virtual channel, and `place` tells the PDUs of one packet apart.
local function show_pdu(pdu, pinfo, root, virtual, place)
    local known, btpu = pcall(Dissector.get, "btpu")
    pinfo.private.btpu_channel, pinfo.private.btpu_place = virtual, place
    Dissector.call(known and btpu or Dissector.get("data"), pdu, pinfo, root)
    pinfo.private.btpu_channel, pinfo.private.btpu_place = nil, nil
end

local function has_marker(unit) return unit:len() >= 4 and unit(0, 4):uint() == MARKER end

-- With `guessing`, only a frame that a marker, a FECF or its own header vouches for is shown.
local function show_unit(unit, pinfo, root, guessing)
    if unit:len() < SHORTEST_FRAME or pinfo.in_error_pkt then return false end
    local frame = has_marker(unit) and unit(4):tvb() or unit
    if space.prefs.randomizer then frame = restored(frame) end
    local it = read_frame(frame)
    local crc = it and crc_of(frame)
    local vouched = it and (crc == 0 or has_marker(unit) or it.stop or it.kind == "USLP")
    if not it or (guessing and not vouched) then return false end

    local tree, stop = root:add(space, unit()), it.stop or frame:len()
    if has_marker(unit) then tree:add(part.marker, unit(0, 4)) end
    for _, name in ipairs({ "kind", "spacecraft", "channel", "count", "idle" }) do
        if it[name] then tree:add(part[name], frame(0, 6), it[name]) end
    end
    pinfo.cols.protocol = it.kind
    pinfo.cols.info = it.idle and "Idle frame" or "Virtual channel " .. it.channel
    local checked = space.prefs.fecf and not it.stop
    if checked then
        stop = stop - 2
        tree:add(part.fecf, frame(stop, 2))
    end
    if it.ocf then
        stop = stop - 4
        tree:add(part.ocf, frame(stop, 4))
    end
    if checked and crc ~= 0 then
        tree:add_proto_expert_info(bad_fecf)
    elseif not it.idle and stop > it.start then
        local virtual = (it.spacecraft or 0) .. " " .. it.channel
        show_pdu(frame(it.start, stop - it.start):tvb(), pinfo, root, virtual,
                 virtual .. " " .. (it.count or crc))
    end
    return true
end

local function step_unit(bytes, pinfo, root)
    local size = is_stream(pinfo) and space.prefs.frame_length + (has_marker(bytes) and 4 or 0)
        or bytes:len()
    size = math.max(size, 1)
    if size > bytes:len() then return nil end
    show_unit(bytes(0, size):tvb(), pinfo, root)
    return size
end

local step_kiss_unit = in_kiss(function(unit, pinfo, root)
    if not show_unit(unit, pinfo, root, true) then
        show_pdu(unit, pinfo, root, "bare", tostring(crc_of(unit)))
    end
end)

---- Encapsulation Packets ----

local epp = Proto("epp", "CCSDS Encapsulation Packet")
local VERSION, IDLE, BUNDLE, LONGEST_HEADER = 7, 0, 4, 8
local BUNDLE_START = "\159[\136-\139]\7"
local PROTOCOLS = { [IDLE] = "Idle", "LTP", "IP", "CFDP", [BUNDLE] = "Bundle", [6] = "Extended",
                    [7] = "Mission-specific" }
local field = {
    version = ProtoField.uint8("epp.version", "Version", base.DEC, nil, 0xe0),
    protocol = ProtoField.uint8("epp.protocol_id", "Protocol ID", base.DEC, PROTOCOLS, 0x1c),
    header = ProtoField.uint8("epp.header_length", "Header length"),
    user = ProtoField.uint8("epp.user_defined", "User defined", base.HEX, nil, 0xf0),
    extension = ProtoField.uint8("epp.extension", "Protocol ID extension", base.DEC, nil, 0x0f),
    length = ProtoField.uint32("epp.length", "Packet length"),
    data = ProtoField.bytes("epp.data", "Data"),
}
local truncated = ProtoExpert.new("epp.truncated", "The packet stops part way",
                                  expert.group.MALFORMED, expert.severity.ERROR)
local skipped = ProtoExpert.new("epp.skipped", "These octets belong to no packet",
                                expert.group.MALFORMED, expert.severity.WARN)
epp.fields, epp.experts = field, { truncated, skipped }
epp.prefs.kiss = Pref.bool("KISS", false, "Packets lie in KISS frames")

-- Returns nil if the bytes start no packet. `length` is missing if they stop within the header.
local function read_packet(bytes)
    if bytes:len() == 0 or bytes(0, 1):bitfield(0, 3) ~= VERSION then return nil end
    local it = { protocol = bytes(0, 1):bitfield(3, 3),
                 header = bit.lshift(1, bytes(0, 1):bitfield(6, 2)) }
    if it.header == 1 then
        it.length = 1
        return it.protocol == IDLE and it or nil
    elseif bytes:len() < it.header then
        return it
    end
    it.length_field = bytes(it.header / 2, it.header / 2)
    it.length = it.length_field:uint()
    local start = bytes:raw(0, math.min(bytes:len(), it.header + 3))
    it.is_bpv7 = it.protocol == BUNDLE and start:find("^" .. BUNDLE_START, it.header + 1) ~= nil
    return it.length >= it.header and it or nil
end

-- Returns where the next packet with a bundle starts, or the size of the bytes.
local function next_packet(bytes)
    for start in bytes:raw():gmatch("()" .. BUNDLE_START) do
        for _, header in ipairs({ LONGEST_HEADER, 4, 2 }) do
            local at = start - 1 - header
            local it = at > 0 and read_packet(bytes(at):tvb())
            if it and it.is_bpv7 then return at end
        end
    end
    return bytes:len()
end

local function show_packet(packet, it, pinfo, root)
    local tree = root:add(epp, packet())
    pinfo.cols.info = (PROTOCOLS[it.protocol] or "Unknown") .. " packet"
    tree:add(field.version, packet(0, 1))
    tree:add(field.protocol, packet(0, 1))
    tree:add(field.header, packet(0, 1), it.header)
    if it.length and it.header > 2 then
        tree:add(field.user, packet(1, 1))
        tree:add(field.extension, packet(1, 1))
    end
    if it.length_field then tree:add(field.length, it.length_field) end
    if packet:len() ~= it.length then
        tree:add_proto_expert_info(truncated)
    elseif it.length > it.header and it.protocol == BUNDLE then
        -- It reports a bad bundle in the tree itself, and the other packets still count.
        pcall(Dissector.call, Dissector.get(it.is_bpv7 and "bpv7" or "bundle"),
              packet(it.header):tvb(), pinfo, root)
    elseif it.length > it.header then
        tree:add(field.data, packet(it.header))
    end
end

-- A capture of a stream may begin inside a packet. What looks like the header of another protocol
-- is therefore believed only if no bundle's packet starts within it.
local function step_packet(bytes, pinfo, root, is_whole)
    local it = read_packet(bytes)
    local size = it and it.length or math.huge
    local limit = it and (it.is_bpv7 or size == 1) and size or next_packet(bytes)
    pinfo.cols.protocol = "EPP"
    if not it or limit < math.min(size, bytes:len()) then
        root:add(epp, bytes(0, limit)):add_proto_expert_info(skipped)
        return limit
    end
    if size > bytes:len() and is_stream(pinfo) and not is_whole then return nil end
    size = math.min(size, bytes:len())
    show_packet(bytes(0, size):tvb(), it, pinfo, root)
    return size
end

local step_kiss_packets = in_kiss(function(frame, pinfo, root)
    each_item(frame, pinfo, root, function(bytes) return step_packet(bytes, pinfo, root, true) end)
end)

function epp.dissector(bytes, pinfo, root)
    return each_item(bytes, pinfo, root, epp.prefs.kiss and step_kiss_packets or step_packet)
end

---- Registration ----

local function guess_packets(bytes, pinfo, root)
    local it = not pinfo.in_error_pkt and read_packet(bytes)
    if not (it and it.is_bpv7 and (is_stream(pinfo) or it.length == bytes:len())) then
        return false
    end
    if is_stream(pinfo) then pinfo.conversation = epp end
    each_item(bytes, pinfo, root, step_packet)
    return true
end

local function guess_unit(unit, pinfo, root) return show_unit(unit, pinfo, root, true) end

-- btpu.lua sets `space_guess` when it asks about a datagram on its own port.
function space.dissector(bytes, pinfo, root)
    if pinfo.private.space_guess then
        local known = guess_packets(bytes, pinfo, root) or guess_unit(bytes, pinfo, root)
        return known and bytes:len() or 0
    end
    return each_item(bytes, pinfo, root, space.prefs.kiss and step_kiss_unit or step_unit)
end

for _, name in ipairs({ "udp.port", "tcp.port" }) do
    DissectorTable.get(name):add_for_decode_as(space)
    DissectorTable.get(name):add_for_decode_as(epp)
end
space:register_heuristic("udp", guess_unit)
epp:register_heuristic("udp", guess_packets)
epp:register_heuristic("tcp", guess_packets)
