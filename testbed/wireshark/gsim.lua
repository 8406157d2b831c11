-- Wireshark dissector for the frames-*.pcapng files of a run's records.
-- Use it once with `wireshark -X lua_script:gsim.lua FILE`, or copy it to ~/.local/lib/wireshark/plugins/.
-- docs/records.md gives the radio header and docs/wire-format.md the frames.

local radio = Proto("gsim_radio", "GSIM-ND radio header")
local gsim = Proto("gsim", "GSIM-ND")

local KINDS = { [0] = "Hello", [1] = "Feedback", [2] = "Sensing" }
local SENSING = 2
local RADIO_HEADER_BYTES, FRAME_HEADER_BYTES, TAG_BYTES = 28, 22, 8
local OMNI_BEAM = 255

-- Registers fields given as { key, type, title, extra arguments... }, and returns them by key.
local function declare(protocol, prefix, rows)
    local by_key, all = {}, {}
    for _, row in ipairs(rows) do
        local field = ProtoField[row[2]](prefix .. "." .. row[1], row[3], row[4], row[5], row[6])
        by_key[row[1]] = field
        all[#all + 1] = field
    end
    protocol.fields = all
    return by_key
end

local radio_fields = declare(radio, "gsim_radio", {
    { "version", "uint8", "Version" },
    { "sent", "bool", "Sent by this node", 8, nil, 1 },
    { "refused", "bool", "Refused by this node", 8, nil, 2 },
    { "subchannel", "uint8", "Sub-channel" },
    { "beam", "uint8", "Beam" },
    { "node", "uint32", "Recording node" },
    { "snr", "float", "SNR (dB)" },
    { "power", "float", "Power (dBFS)" },
    { "cfo", "float", "Carrier offset (Hz)" },
    { "timing", "int32", "Timing offset (ns)" },
})

local fields = declare(gsim, "gsim", {
    { "version", "uint8", "Version" },
    { "network", "uint16", "Network" },
    { "kind", "uint8", "Kind", base.DEC, KINDS, 0x7f },
    { "tagged", "bool", "Has a tag", 8, nil, 0x80 },
    { "sender", "uint32", "Sender" },
    { "slot", "uint64", "Slot" },
    { "x", "double", "East (m)" },
    { "y", "double", "North (m)" },
    { "vx", "double", "Velocity east (m/s)" },
    { "vy", "double", "Velocity north (m/s)" },
    { "nonce", "uint16", "Nonce", base.HEX },
    { "entries", "uint8", "Gossip entries" },
    { "entry.id", "uint32", "Id" },
    { "entry.x", "double", "East (m)" },
    { "entry.y", "double", "North (m)" },
    { "entry.vx", "double", "Velocity east (m/s)" },
    { "entry.vy", "double", "Velocity north (m/s)" },
    { "entry.age", "double", "Age (ms)" },
    { "scan_age", "double", "Age of the oldest scan (ms)" },
    { "window.west", "double", "Window, west edge (m)" },
    { "window.south", "double", "Window, south edge (m)" },
    { "window.east", "double", "Window, east edge (m)" },
    { "window.north", "double", "Window, north edge (m)" },
    { "sectors", "uint8", "Sectors" },
    { "sector.x", "double", "Centre east (m)" },
    { "sector.y", "double", "Centre north (m)" },
    { "sector.range", "double", "Range (m)" },
    { "sector.bearing", "double", "Bearing (degrees)" },
    { "sector.width", "double", "Width (degrees)" },
    { "shadows", "uint8", "Shadows" },
    { "shadow.from", "double", "Starts at (m)" },
    { "shadow.bearing", "double", "Bearing (degrees)" },
    { "shadow.width", "double", "Width (degrees)" },
    { "tracks", "uint8", "Tracks" },
    { "track.x", "double", "East (m)" },
    { "track.y", "double", "North (m)" },
    { "track.vx", "double", "Velocity east (m/s)" },
    { "track.vy", "double", "Velocity north (m/s)" },
    { "track.sigma", "double", "Standard deviation (m)" },
    { "tag", "bytes", "Tag" },
})

local malformed = ProtoExpert.new("gsim.malformed", "Malformed frame", expert.group.MALFORMED, expert.severity.ERROR)
local unknown = ProtoExpert.new("gsim.unknown", "Unknown version", expert.group.UNDECODED, expert.severity.WARN)
gsim.experts = { malformed, unknown }

-- Reads fields one after another into a tree. Positions come out absolute, whatever the wire holds.
local Reader = {}
Reader.__index = Reader

function Reader:take(bytes)
    if self.offset + bytes > self.buffer:len() then error(malformed) end
    self.offset = self.offset + bytes
    return self.buffer(self.offset - bytes, bytes)
end

function Reader:plain(key, bytes)
    local range = self:take(bytes)
    self.tree:add(fields[key], range)
    return range
end

function Reader:value(key, bytes, convert)
    local range = self:take(bytes)
    local value = convert(range)
    if value then self.tree:add(fields[key], range, value) end
    return value
end

function Reader:signed(key, bytes, steps_a_unit, origin)
    return self:value(key, bytes, function(range) return (origin or 0) + range:int() / steps_a_unit end)
end

function Reader:unsigned(key, bytes, steps_a_unit)
    return self:value(key, bytes, function(range) return range:uint() / steps_a_unit end)
end

function Reader:age(key)
    self:value(key, 1, function(range) return 2 ^ (range:uint() / 10) - 1 end)
end

function Reader:position(prefix)
    local x = self:signed(prefix .. ".x", 2, 10, self.x)
    return string.format("at (%.1f, %.1f)", x, self:signed(prefix .. ".y", 2, 10, self.y))
end

function Reader:velocity(prefix)
    self:signed(prefix .. ".vx", 1, 2)
    self:signed(prefix .. ".vy", 1, 2)
end

-- A count, then that many items, each in a subtree named by what `read_item` returns.
function Reader:list(key, least_item_bytes, read_item)
    local count, outer = self:plain(key, 1):uint(), self.tree
    for _ = 1, count do
        local start, item = self.offset, outer:add(self:take(least_item_bytes), "")
        self.tree, self.offset = item, start
        item:set_text(read_item())
        item:set_len(self.offset - start)
    end
    self.tree = outer
    return count
end

function Reader:beacon()
    self:signed("vx", 2, 100)
    self:signed("vy", 2, 100)
    self:plain("nonce", 2)
    return self:list("entries", 11, function()
        local id = self:plain("entry.id", 4):uint()
        local place = self:position("entry")
        self:velocity("entry")
        self:age("entry.age")
        return string.format("Node %.0f %s", id, place)
    end) .. " gossip entries"
end

function Reader:sensing()
    self:age("scan_age")
    for _, edge in ipairs({ { "west", self.x }, { "south", self.y }, { "east", self.x }, { "north", self.y } }) do
        self:value("window." .. edge[1], 2, function(range)
            local steps = range:int()
            return steps > -32768 and steps < 32767 and edge[2] + steps / 10
        end)
    end
    self:list("sectors", 11, function()
        local place = self:position("sector")
        self:unsigned("sector.range", 2, 10)
        self:unsigned("sector.bearing", 2, 100)
        self:unsigned("sector.width", 2, 100)
        self:list("shadows", 6, function()
            local from = self:unsigned("shadow.from", 2, 10)
            self:unsigned("shadow.bearing", 2, 100)
            self:unsigned("shadow.width", 2, 100)
            return string.format("Shadow from %.1f m", from)
        end)
        return "Sector " .. place
    end)
    return self:list("tracks", 7, function()
        local place = self:position("track")
        self:velocity("track")
        self:unsigned("track.sigma", 1, 10)
        return "Track " .. place
    end) .. " tracks"
end

-- Returns the text of the Info column.
function Reader:frame(pinfo)
    if self:plain("version", 1):uint() ~= 1 then error(unknown) end
    if self.buffer:len() < FRAME_HEADER_BYTES then error(malformed) end
    self:plain("network", 2)
    local kind_byte = self:plain("kind", 1)
    self.tree:add(fields.tagged, kind_byte)
    local kind, is_tagged = kind_byte:bitfield(1, 7), kind_byte:bitfield(0, 1) == 1
    pinfo.cols.src = string.format("%.0f", self:plain("sender", 4):uint())
    local slot = self:value("slot", 6, function(range) return range:uint64() end)
    self.x, self.y = self:signed("x", 4, 100), self:signed("y", 4, 100)
    if not KINDS[kind] then error(malformed) end
    local contents = kind == SENSING and self:sensing() or self:beacon()
    if is_tagged then self:plain("tag", TAG_BYTES) end
    if self.offset ~= self.buffer:len() then error(malformed) end
    return string.format("%s, slot %s, %s", KINDS[kind], tostring(slot), contents)
end

function gsim.dissector(buffer, pinfo, root)
    local tree = root:add(gsim, buffer())
    local reader = setmetatable({ buffer = buffer, tree = tree, offset = 0 }, Reader)
    local is_whole, outcome = pcall(reader.frame, reader, pinfo)
    if is_whole then
        pinfo.cols.info = outcome
    elseif type(outcome) == "string" then
        error(outcome)
    else
        tree:add_proto_expert_info(outcome)
        pinfo.cols.info = "Not a frame of version 1"
    end
end

function radio.dissector(buffer, pinfo, root)
    if buffer:len() < RADIO_HEADER_BYTES then return 0 end
    pinfo.cols.protocol = "GSIM-ND"
    local header_bytes = buffer(1, 1):uint()
    local tree = root:add(radio, buffer(0, RADIO_HEADER_BYTES))
    tree:add(radio_fields.version, buffer(0, 1))
    if buffer(0, 1):uint() ~= 1 or header_bytes > buffer:len() then
        tree:add_proto_expert_info(unknown, "This capture needs a newer gsim.lua")
        return buffer:len()
    end
    tree:add(radio_fields.sent, buffer(2, 1))
    tree:add(radio_fields.refused, buffer(2, 1))
    tree:add(radio_fields.subchannel, buffer(3, 1))
    if buffer(4, 1):uint() ~= OMNI_BEAM then tree:add(radio_fields.beam, buffer(4, 1)) end
    tree:add(radio_fields.node, buffer(8, 4))
    local is_sent = buffer(2, 1):bitfield(7, 1) == 1
    pinfo.cols.dst = is_sent and "air" or string.format("%.0f", buffer(8, 4):uint())
    if not is_sent then
        for index, key in ipairs({ "snr", "power", "cfo", "timing" }) do
            tree:add(radio_fields[key], buffer(8 + 4 * index, 4))
        end
    end
    if header_bytes < buffer:len() then gsim.dissector:call(buffer(header_bytes):tvb(), pinfo, root) end
    return buffer:len()
end

DissectorTable.get("wtap_encap"):add((wtap_encaps or wtap).USER0, radio)
