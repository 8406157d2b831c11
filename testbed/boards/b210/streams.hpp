// One channel's samples, between UHD's packets and the air.
#pragma once

#include "../common/air.hpp"
#include "../common/noise.hpp"
#include "chdr.hpp"
#include "timekeeper.hpp"

#include <deque>

// The wire's sc16: a little-endian word with I in its upper half.
struct [[gnu::may_alias]] Sample {
    int16_t q, i;
};

constexpr int MOST_PACKET_SAMPLES = 4096;

inline auto &air() {
    static auto &mapped = Air<Sample, MOST_PACKET_SAMPLES, 256>::map("b210.air");
    return mapped;
}

// A register of the up or down converter holds a CIC factor, and a bit for each of two half-band filters.
inline int ticks_per_sample(uint32_t factors) { return std::max(1, int(factors & 0xff)) << (factors >> 8 & 1) << (factors >> 9 & 1); }

class Receiver {
public:
    uint32_t stream = 0;
    int packet_samples = 0, decimation = 1;

    bool is_running() const { return running; }
    int64_t packet_end_ticks() const { return next_ticks + packet_samples * decimation; }
    void stop() { running = false; }

    void start(int64_t ticks) {
        next_ticks = ticks;
        running = true;
        has_delivered = false;
    }

    // Writes the next packet, which must be due, and returns its length in bytes.
    int deliver(int channel, const Timekeeper &clock, int64_t time_ns, uint32_t *packet) {
        const Span window{clock.time_ns_of(next_ticks), clock.time_ns_of(packet_end_ticks()), packet_samples, channel,
                          settings.carrier_error_hz};
        if (double(time_ns - window.end_ns) > settings.backlog_ns) return give_up(clock, packet);
        chdr::write_header(packet, 0, sequence++, stream, next_ticks, packet_samples);
        listen(window, reinterpret_cast<Sample *>(packet + chdr::TIMED_HEADER_WORDS));
        next_ticks = packet_end_ticks();
        has_delivered = true;
        return 4 * (chdr::TIMED_HEADER_WORDS + packet_samples);
    }

private:
    // A chain hears its own transmitter leak, and both of the other seat's from broadside.
    static void listen(const Span &window, Sample *samples) {
        constexpr float PATH_GAIN = 0.05f, NOISE_STEPS = 28;
        static auto &noise = *new Noise<Sample>(unsigned(settings.seat) + 1, MOST_PACKET_SAMPLES, NOISE_STEPS, 0);
        noise.fill(samples, window.length);
        air().hear(settings.seat, window.channel, PATH_GAIN, window, samples);
        air().hear(1 - settings.seat, -1, PATH_GAIN, window, samples);
    }

    int give_up(const Timekeeper &clock, uint32_t *packet) {
        constexpr uint32_t LATE_COMMAND = 2, OVERFLOW = 8;
        log_if(settings.logs_calls, has_delivered ? "overflow" : "late start");
        const Words report = chdr::event(sequence, stream, clock.ticks(), has_delivered ? OVERFLOW : LATE_COMMAND);
        std::copy(report.begin(), report.end(), packet);
        running = false;
        return 4 * int(report.size());
    }

    bool running = false, has_delivered = false;
    int64_t next_ticks = 0;
    uint32_t sequence = 0;
};

class Transmitter {
public:
    int interpolation = 1;

    void send(int channel, const Timekeeper &clock, chdr::View packet) {
        const int64_t now_ticks = clock.ticks();
        stream = chdr::reply_stream(packet.stream());
        notice_underflow(clock);
        if (!in_burst) next_ticks = packet.has_time() ? packet.ticks() : now_ticks;
        if (!in_burst && next_ticks < now_ticks) return report(clock, now_ticks, TIME_ERROR);
        const int length = std::clamp(packet.payload_words(), 1, MOST_PACKET_SAMPLES);
        const int64_t end_ticks = next_ticks + length * interpolation, delay_ns = int64_t(settings.tx_delay_ns);
        const Span span{clock.time_ns_of(next_ticks) + delay_ns, clock.time_ns_of(end_ticks) + delay_ns, length, channel,
                        settings.carrier_error_hz};
        air().send(settings.seat, span, reinterpret_cast<const Sample *>(packet.payload()));
        next_ticks = end_ticks;
        in_burst = !packet.ends_burst();
        if (!in_burst) report(clock, end_ticks, BURST_ENDED);
    }

    void take_due_reports(const Timekeeper &clock, int64_t time_ns, std::deque<Words> &replies) {
        notice_underflow(clock);
        for (; !reports.empty() && reports.front().first <= time_ns; reports.pop_front()) replies.push_back(reports.front().second);
    }

private:
    static constexpr uint32_t BURST_ENDED = 1, UNDERFLOW = 2, TIME_ERROR = 8;

    void notice_underflow(const Timekeeper &clock) {
        if (!in_burst || next_ticks >= clock.ticks()) return;
        in_burst = false;
        report(clock, next_ticks, UNDERFLOW);
    }

    void report(const Timekeeper &clock, int64_t ticks, uint32_t code) {
        reports.emplace_back(clock.time_ns_of(ticks), chdr::event(0, stream, ticks, code));
    }

    bool in_burst = false;
    int64_t next_ticks = 0;
    uint32_t stream = 0;
    // Each with the time at which it happens.
    std::deque<std::pair<int64_t, Words>> reports;
};
