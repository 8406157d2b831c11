// An open HackRF: a thread that hands the driver its transfers at the pace of the sample clock.
#pragma once

#include "../common/air.hpp"
#include "../common/noise.hpp"

#include <libhackrf/hackrf.h>

#include <condition_variable>
#include <mutex>
#include <thread>

struct Sample {
    int8_t i, q;
};

constexpr int TRANSFER_SAMPLES = 131072;

inline auto &air() {
    static auto &mapped = Air<Sample, TRANSFER_SAMPLES, 8>::map("hackrf.air");
    return mapped;
}

struct hackrf_device {
    const int seat;
    // Locked, so that no other process opens this board.
    const int claim_file;
    std::atomic<double> rate_hz{10e6}, carrier_hz{0};
    std::atomic<bool> amplified{false};

    hackrf_device(int taken_seat, int file) : seat(taken_seat), claim_file(file) {}

    ~hackrf_device() {
        stop();
        close(claim_file);
    }

    bool is_streaming() const { return running && !lost; }

    int start(bool transmit, hackrf_sample_block_cb_fn driver_callback, void *driver_context) {
        if (is_lost()) return HACKRF_ERROR_LIBUSB;
        if (running) return HACKRF_ERROR_BUSY;
        std::this_thread::sleep_for(SWITCH_TIME);
        log_if(settings.logs_calls, "start %s, amp %d", transmit ? "tx" : "rx", amplified.load());
        transmits = transmit;
        callback = driver_callback;
        context = driver_context;
        started_ns = now_ns();
        running = true;
        // libhackrf fills every transfer before the first leaves, so the driver's ring is still empty.
        for (int64_t index = 0; transmit && index < TRANSFERS_IN_FLIGHT; index++) send(index);
        thread = std::thread([this] { stream(); });
        return HACKRF_SUCCESS;
    }

    int stop() {
        if (const std::lock_guard lock(mutex); !running.exchange(false)) return HACKRF_ERROR_OTHER;
        stopped.notify_one();
        thread.join();
        if (transmits) log_if(air().cut(seat, now_ns()) && settings.logs_calls, "burst cut");
        // The firmware turns the amplifier off with the rest of the RF path.
        amplified = false;
        std::this_thread::sleep_for(SWITCH_TIME);
        return HACKRF_SUCCESS;
    }

private:
    static constexpr int TRANSFERS_IN_FLIGHT = 4;
    // A transfer to the board completes once its last samples are in the board's own buffer.
    static constexpr int BOARD_BUFFER_SAMPLES = 16384;
    static constexpr std::chrono::milliseconds SWITCH_TIME{1};
    static constexpr float PATH_GAIN = 0.3f, NOISE_STEPS = 2, DC_STEPS = 4;

    // A board that has been unplugged must be opened again.
    bool is_lost() { return lost = lost || settings.unplugged(); }

    Span span(int64_t first, int length) const {
        const auto time_ns = [&](int64_t sample) { return started_ns + std::llround(double(sample) * 1e9 / rate_hz); };
        return {time_ns(first), time_ns(first + length), length, 0, carrier_hz};
    }

    void stream() {
        for (int64_t index = 0;; index++) {
            const Span transfer = span(index * TRANSFER_SAMPLES, TRANSFER_SAMPLES - (transmits ? BOARD_BUFFER_SAMPLES : 0));
            if (std::unique_lock lock(mutex); stopped.wait_until(lock, time_point(transfer.end_ns), [&] { return !running; })) return;
            if (is_lost()) return;
            transmits ? send(index + TRANSFERS_IN_FLIGHT) : receive(transfer);
        }
    }

    void call_driver() {
        hackrf_transfer transfer{this, reinterpret_cast<uint8_t *>(buffer), sizeof buffer, sizeof buffer, context, context};
        callback(&transfer);
    }

    void send(int64_t index) {
        call_driver();
        const auto is_signal = [](Sample sample) { return sample.i || sample.q; };
        const Sample *first = std::find_if(std::begin(buffer), std::end(buffer), is_signal);
        const int length = int(std::find_if(std::rbegin(buffer), std::rend(buffer), is_signal).base() - first);
        if (length <= 0) return;
        air().send(seat, span(index * TRANSFER_SAMPLES + (first - buffer), length), first);
        log_if(settings.logs_calls, "burst of %d samples, amp %d", length, amplified.load());
    }

    void receive(const Span &window) {
        noise.fill(buffer, TRANSFER_SAMPLES);
        air().hear(1 - seat, 0, PATH_GAIN, window, buffer);
        call_driver();
    }

    std::mutex mutex;
    std::condition_variable stopped;
    std::thread thread;
    std::atomic<bool> running{false}, lost{false};
    bool transmits = false;
    hackrf_sample_block_cb_fn callback = nullptr;
    void *context = nullptr;
    int64_t started_ns = 0;
    Noise<Sample> noise{unsigned(seat) + 1, TRANSFER_SAMPLES, NOISE_STEPS, DC_STEPS};
    Sample buffer[TRANSFER_SAMPLES] = {};
};
