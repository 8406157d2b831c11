// The FPGA: routes packets to the two radios, the GPSDO and its own core registers.
#pragma once

#include "ad9361.hpp"
#include "gpsdo.hpp"
#include "radio.hpp"

class Fpga {
public:
    // Acknowledgements, transmit reports and the GPSDO's characters, waiting for the host.
    std::deque<Words> replies;

    void take_control(Words words) {
        const chdr::View packet{words.data()};
        switch (packet.stream()) {
        case chdr::RADIO_0: return radios[0].enqueue(std::move(words));
        case chdr::RADIO_1: return radios[1].enqueue(std::move(words));
        case chdr::GPSDO_UART: return gpsdo.hear(char(packet.value()));
        case chdr::CORE:
            write_core(packet.address(), packet.value());
            return replies.push_back(chdr::acknowledgement(packet, clock.ticks(), read_core()));
        }
    }

    void take_samples(chdr::View packet) {
        const int channel = packet.stream() == chdr::TX_1;
        radios[channel].transmitter.send(channel, clock, packet);
    }

    // Does all that is due but for receiving. Returns when the next command is.
    int64_t catch_up(int64_t time_ns, bool host_listens) {
        clock.catch_up(time_ns);
        if (settings.has_gpsdo && host_listens)
            for (const char character : gpsdo.speak(time_ns)) replies.push_back(chdr::uart_character(character));
        int64_t next_ns = INT64_MAX;
        for (Radio &radio : radios) {
            next_ns = std::min(next_ns, radio.run_due_commands(clock, time_ns, replies));
            radio.transmitter.take_due_reports(clock, time_ns, replies);
        }
        return next_ns;
    }

    int64_t next_samples_ns() const { return std::min(samples_due_ns(0), samples_due_ns(1)); }

    // Returns the packet's length in bytes.
    int deliver_samples(int64_t time_ns, uint32_t *packet) {
        const int channel = samples_due_ns(1) < samples_due_ns(0);
        return radios[channel].receiver.deliver(channel, clock, time_ns, packet);
    }

private:
    enum : uint8_t { SPI_SELECT = 9, SPI_DATA = 10, READ_BACK = 32, SYNC = 48 };

    int64_t samples_due_ns(int channel) const {
        const Receiver &receiver = radios[channel].receiver;
        return receiver.is_running() ? clock.time_ns_of(receiver.packet_end_ticks()) : INT64_MAX;
    }

    void write_core(uint8_t address, uint32_t value) {
        constexpr uint32_t AD9361_SELECTED = 1, LATCH_TIME = 4;
        // Half-written dividers give nonsense, which is never below this for long.
        constexpr double LEAST_CLOCK_HZ = 1e5;
        core[address] = value;
        if (address == SYNC && value & LATCH_TIME) clock.latch();
        if (address == SPI_DATA && core[SPI_SELECT] & AD9361_SELECTED && codec.transact(value) &&
            codec.master_clock_hz() > LEAST_CLOCK_HZ)
            clock.set_rate(codec.master_clock_hz());
    }

    uint64_t read_core() const {
        enum { COMPATIBILITY, SPI, STATUS };
        constexpr uint64_t SIGNATURE_AND_VERSION_16 = 0xace0ba5e'0010'0000, BOTH_SYNTHESISERS_LOCKED = 3;
        constexpr uint32_t TWO_RADIOS = 0x200, NO_GPSDO = 0x83;
        switch (core[READ_BACK]) {
        case COMPATIBILITY: return SIGNATURE_AND_VERSION_16;
        case SPI: return codec.last_read();
        case STATUS: return uint64_t(chdr::join(TWO_RADIOS | (settings.has_gpsdo ? 0 : NO_GPSDO), settings.reference_locks));
        default: return BOTH_SYNTHESISERS_LOCKED;
        }
    }

    Timekeeper clock;
    Ad9361 codec;
    Gpsdo gpsdo;
    Radio radios[2] = {Radio(0), Radio(1)};
    uint32_t core[256] = {};
};
