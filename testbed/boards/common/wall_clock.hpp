// The host's UTC, which is true time to every fake board, and a log stamped with it.
#pragma once

#include <chrono>
#include <cstdarg>
#include <cstdint>
#include <cstdio>

constexpr int64_t SECOND_NS = 1'000'000'000;

inline int64_t now_ns() { return std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count(); }

inline std::chrono::system_clock::time_point time_point(int64_t time_ns) {
    return std::chrono::system_clock::time_point(std::chrono::nanoseconds(time_ns));
}

[[gnu::format(printf, 2, 3)]] inline void log_if(bool wanted, const char *format, ...) {
    if (!wanted) return;
    char message[160];
    va_list values;
    va_start(values, format);
    std::vsnprintf(message, sizeof message, format, values);
    va_end(values);
    std::fprintf(stderr, "[fake %.6f] %s\n", double(now_ns() % (1000 * SECOND_NS)) * 1e-9, message);
}
