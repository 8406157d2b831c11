// An air of two seats: a mapped file that holds each seat's latest bursts.
#pragma once

#include "settings.hpp"
#include "wall_clock.hpp"

#include <fcntl.h>
#include <sys/mman.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <complex>
#include <limits>

constexpr int SEATS = 2;

// A run of samples, sent or received.
struct Span {
    int64_t start_ns;
    int64_t end_ns;
    int length;
    int channel;
    double carrier_hz;

    double period_ns() const { return double(end_ns - start_ns) / length; }
};

// `Sample` has the integer members `i` and `q`.
template <class Sample, int MOST_SAMPLES, unsigned KEPT_BURSTS> class Air {
public:
    static Air &map(const char *file_name) {
        const std::string path = settings.air_folder + "/" + file_name;
        const int file = open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
        const bool sized = file >= 0 && ftruncate(file, sizeof(Air)) == 0;
        void *memory = sized ? mmap(nullptr, sizeof(Air), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0) : MAP_FAILED;
        if (memory == MAP_FAILED) {
            std::perror(("fake board: FAKE_DIR must be a folder that can be written: " + path).c_str());
            std::_Exit(2);
        }
        close(file);
        return *static_cast<Air *>(memory);
    }

    void send(int seat, const Span &span, const Sample *samples) {
        Seat &own = seats[seat];
        const unsigned index = own.sent++ % KEPT_BURSTS;
        own.until_ns[index] = 0;
        own.spans[index] = span;
        std::copy_n(samples, std::min(span.length, MOST_SAMPLES), own.samples[index]);
        own.until_ns[index] = span.end_ns;
    }

    // Takes back whatever the seat would have radiated after `time_ns`. Returns whether there was any.
    bool cut(int seat, int64_t time_ns) {
        bool any = false;
        for (auto &until_ns : seats[seat].until_ns) {
            if (until_ns <= time_ns) continue;
            until_ns = time_ns;
            any = true;
        }
        return any;
    }

    // Adds to `heard` what the seat sent during `window`: on one channel, or on all if that is negative.
    void hear(int seat, int channel, float gain, const Span &window, Sample *heard) const {
        const Seat &sender = seats[seat];
        for (unsigned index = 0; index < KEPT_BURSTS; index++) {
            const int64_t until_ns = sender.until_ns[index];
            if (until_ns <= window.start_ns) continue;
            const Span burst = sender.spans[index];
            if (burst.start_ns >= window.end_ns || (channel >= 0 && burst.channel != channel)) continue;
            const long aired = std::lround(double(until_ns - burst.start_ns) / burst.period_ns());
            mix(burst, sender.samples[index], std::min<long>(aired, MOST_SAMPLES), gain, window, heard);
        }
    }

private:
    struct Seat {
        unsigned sent;
        // Written last, so that a reader in another process sees whole bursts.
        std::atomic<int64_t> until_ns[KEPT_BURSTS];
        Span spans[KEPT_BURSTS];
        Sample samples[KEPT_BURSTS][unsigned(MOST_SAMPLES)];
    };

    template <class Part> static void add_clipped(Part &part, float value) {
        using Limits = std::numeric_limits<Part>;
        part = Part(std::clamp<long>(part + std::lrint(value), Limits::min(), Limits::max()));
    }

    static void mix(const Span &burst, const Sample *sent, long aired, float gain, const Span &window, Sample *heard) {
        // Boards on one grid are often half a sample apart. Rounding there would slip samples between packets.
        constexpr double ROUND_UP = 0.47;
        const double period_ns = window.period_ns();
        const long shift = long(std::floor(double(burst.start_ns - window.start_ns) / period_ns + ROUND_UP));
        const long first = std::max(0L, shift), end = std::min<long>(window.length, shift + aired);
        const double rad_per_ns = 2e-9 * M_PI * (burst.carrier_hz - window.carrier_hz);
        const double first_ns = double(window.start_ns % (1000 * SECOND_NS)) + double(first) * period_ns;
        std::complex<double> turn = std::polar<double>(gain, rad_per_ns * first_ns);
        const std::complex<double> step = std::polar(1.0, rad_per_ns * period_ns);
        for (long index = first; index < end; index++, turn *= step) {
            const auto value = std::complex<double>(sent[index - shift].i, sent[index - shift].q) * turn;
            add_clipped(heard[index].i, float(value.real()));
            add_clipped(heard[index].q, float(value.imag()));
        }
    }

    Seat seats[SEATS];
};
