// CHDR, the packets between UHD and the B210's FPGA: a header, a stream id, perhaps a time, and a payload.
#pragma once

#include <cstdint>
#include <vector>

using Words = std::vector<uint32_t>;

namespace chdr {

constexpr uint32_t IS_CONTEXT = 1u << 31, HAS_TIME = 1u << 29, ENDS_BURST = 1u << 28;
constexpr int TIMED_HEADER_WORDS = 4;

// Stream ids, from the host to the board.
constexpr uint32_t RADIO_0 = 0x10, RADIO_1 = 0x20, GPSDO_UART = 0x30, CORE = 0x40, TX_1 = 0x60;

inline uint32_t reply_stream(uint32_t stream) { return stream << 16 | stream >> 16; }

inline int64_t join(uint32_t high, uint32_t low) { return int64_t(uint64_t(high) << 32 | low); }

struct View {
    const uint32_t *words;

    bool has_time() const { return words[0] & HAS_TIME; }
    bool ends_burst() const { return words[0] & ENDS_BURST; }
    uint32_t sequence() const { return words[0] >> 16 & 0xfff; }
    uint32_t stream() const { return words[1]; }
    int64_t ticks() const { return join(words[2], words[3]); }
    int header_words() const { return has_time() ? TIMED_HEADER_WORDS : 2; }
    const uint32_t *payload() const { return words + header_words(); }
    int payload_words() const { return int(words[0] & 0xffff) / 4 - header_words(); }

    // A command writes one register.
    uint8_t address() const { return uint8_t(payload()[0]); }
    uint32_t value() const { return payload()[1]; }
};

inline void write_header(uint32_t *words, uint32_t kind, uint32_t sequence, uint32_t stream, int64_t ticks, int payload_words) {
    words[0] = kind | HAS_TIME | (sequence & 0xfff) << 16 | uint32_t(4 * (TIMED_HEADER_WORDS + payload_words));
    words[1] = stream;
    words[2] = uint32_t(ticks >> 32);
    words[3] = uint32_t(ticks);
}

// An acknowledgement with its read-back, or an event with its code in the upper word.
inline Words context(uint32_t sequence, uint32_t stream, int64_t ticks, uint64_t payload) {
    Words words{0, 0, 0, 0, uint32_t(payload >> 32), uint32_t(payload)};
    write_header(words.data(), IS_CONTEXT, sequence, stream, ticks, 2);
    return words;
}

inline Words acknowledgement(View command, int64_t ticks, uint64_t read_back) {
    return context(command.sequence(), reply_stream(command.stream()), ticks, read_back);
}

inline Words event(uint32_t sequence, uint32_t stream, int64_t ticks, uint32_t code) {
    return context(sequence, stream, ticks, uint64_t(code) << 32);
}

inline Words uart_character(char character) { return {IS_CONTEXT | 16, reply_stream(GPSDO_UART), 0, uint32_t(character)}; }

} // namespace chdr
