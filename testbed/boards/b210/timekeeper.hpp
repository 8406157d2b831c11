// The FPGA's counter of master clock ticks. Its pulses come on the host's whole seconds.
#pragma once

#include "../common/settings.hpp"
#include "../common/wall_clock.hpp"

#include <cmath>

class Timekeeper {
public:
    int64_t ticks_at(int64_t time_ns) const { return anchor_ticks + std::llround(double(time_ns - anchor_ns) * ticks_per_ns()); }
    int64_t time_ns_of(int64_t ticks) const { return anchor_ns + std::llround(double(ticks - anchor_ticks) / ticks_per_ns()); }
    int64_t ticks() const { return ticks_at(now_ns()); }
    int64_t ticks_at_last_pulse() const { return pulse_ticks; }
    double rate_hz() const { return nominal_hz; }

    void set_rate(double rate_hz) {
        const int64_t time_ns = now_ns();
        anchor(time_ns, ticks_at(time_ns));
        nominal_hz = rate_hz;
    }

    // The counter takes this value at `latch`, or at the next pulse.
    void prepare(int64_t ticks, bool at_next_pulse) {
        prepared_ticks = ticks;
        latches_at_pulse = at_next_pulse;
    }

    void latch() { anchor(now_ns(), prepared_ticks); }

    void catch_up(int64_t time_ns) {
        const int64_t latest_ns = time_ns - time_ns % SECOND_NS;
        if (latest_ns == pulse_ns) return;
        if (latches_at_pulse) anchor(pulse_ns + SECOND_NS, prepared_ticks);
        latches_at_pulse = false;
        pulse_ns = latest_ns;
        pulse_ticks = ticks_at(pulse_ns);
    }

private:
    double ticks_per_ns() const { return nominal_hz * settings.clock_scale * 1e-9; }

    void anchor(int64_t time_ns, int64_t ticks) {
        anchor_ns = time_ns;
        anchor_ticks = ticks;
    }

    double nominal_hz = 16e6;
    int64_t anchor_ns = now_ns(), anchor_ticks = 0;
    int64_t pulse_ns = 0, pulse_ticks = 0;
    int64_t prepared_ticks = 0;
    bool latches_at_pulse = false;
};
