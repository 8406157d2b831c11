// One of the FPGA's two radios: its queue of commands and the registers that they write.
#pragma once

#include "streams.hpp"

class Radio {
public:
    Receiver receiver;
    Transmitter transmitter;

    explicit Radio(int index) : channel(index) {}

    void enqueue(Words command) { commands.push_back(std::move(command)); }

    // Commands run in the order of arrival, so a timed one holds up the rest. Returns when the next is due.
    int64_t run_due_commands(Timekeeper &clock, int64_t time_ns, std::deque<Words> &replies) {
        for (; !commands.empty(); commands.pop_front()) {
            const chdr::View command{commands.front().data()};
            if (command.has_time() && clock.time_ns_of(command.ticks()) > time_ns) return clock.time_ns_of(command.ticks());
            write(clock, command);
            replies.push_back(chdr::acknowledgement(command, clock.ticks(), read_back(clock)));
        }
        return INT64_MAX;
    }

private:
    enum : uint8_t {
        TEST = 21,
        CODEC_IDLE = 22,
        READ_BACK = 32,
        RX_COMMAND = 96,
        RX_TIME_HIGH = 97,
        RX_TIME_LOW = 98,
        RX_PACKET_SAMPLES = 100,
        RX_STREAM = 101,
        TIME_HIGH = 128,
        TIME_LOW = 129,
        TIME_LATCH = 130,
        RX_DECIMATION = 146,
        TX_INTERPOLATION = 186,
        GPIO_IDLE = 200,
        GPIO_DIRECTION = 204,
        GPIO_MANUAL = 205,
    };

    void write(Timekeeper &clock, chdr::View command) {
        const uint8_t address = command.address();
        const uint32_t value = registers[address] = command.value();
        switch (address) {
        case RX_TIME_LOW: return command_receiver(clock);
        case RX_PACKET_SAMPLES: receiver.packet_samples = std::clamp(int(value), 1, MOST_PACKET_SAMPLES); return;
        case RX_STREAM: receiver.stream = value; return;
        case RX_DECIMATION: receiver.decimation = ticks_per_sample(value); return;
        case TX_INTERPOLATION: transmitter.interpolation = ticks_per_sample(value); return;
        case TIME_LATCH: return set_time(clock, value);
        default:
            log_if(settings.logs_gpio && channel == 0 && address >= GPIO_IDLE && address <= GPIO_MANUAL, "gpio reg %d = %#x%s",
                   address - GPIO_IDLE, value, command.has_time() ? " timed" : "");
        }
    }

    // UHD gives both radios the same time, so they share the first one's counter.
    void set_time(Timekeeper &clock, uint32_t when) const {
        constexpr uint32_t NOW = 1, AT_PULSE = 2;
        if (channel != 0) return;
        clock.prepare(chdr::join(registers[TIME_HIGH], registers[TIME_LOW]), when & AT_PULSE);
        if (when & NOW) clock.latch();
    }

    void command_receiver(const Timekeeper &clock) {
        constexpr uint32_t NOW = 1u << 31, STOP = 1u << 28;
        if (registers[RX_COMMAND] & STOP) return receiver.stop();
        receiver.start(registers[RX_COMMAND] & NOW ? clock.ticks() : chdr::join(registers[RX_TIME_HIGH], registers[RX_TIME_LOW]));
        log_if(settings.logs_calls, "rx%d start, master clock %g Hz, decimation %d", channel, clock.rate_hz(), receiver.decimation);
    }

    uint64_t read_back(const Timekeeper &clock) const {
        enum { TEST_WORD, TIME_NOW, TIME_AT_PULSE, CODEC_LOOPBACK };
        switch (registers[READ_BACK]) {
        case TEST_WORD: return registers[TEST];
        case TIME_NOW: return uint64_t(clock.ticks());
        case TIME_AT_PULSE: return uint64_t(clock.ticks_at_last_pulse());
        case CODEC_LOOPBACK: return uint64_t(chdr::join(registers[CODEC_IDLE], registers[CODEC_IDLE]));
        default: return registers[GPIO_IDLE] & registers[GPIO_DIRECTION] & 0xff;
        }
    }

    int channel;
    uint32_t registers[256] = {};
    std::deque<Words> commands;
};
