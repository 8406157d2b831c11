// What the environment asks of a fake board. docs/fake-boards.md lists the variables.
#pragma once

#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <string>

inline std::string text_setting(const char *name) {
    const char *text = std::getenv(name);
    return text ? text : "";
}

inline double number_setting(const char *name, double usual, double least, double most) {
    const std::string text = text_setting(name);
    if (text.empty()) return usual;
    char *end = nullptr;
    const double value = std::strtod(text.c_str(), &end);
    if (*end == '\0' && value >= least && value <= most) return value;
    std::fprintf(stderr, "fake board: %s=%s; give a number from %g to %g\n", name, text.c_str(), least, most);
    std::_Exit(2);
}

inline bool flag_setting(const char *name, bool usual) { return number_setting(name, usual, 0, 1) != 0; }

struct Settings {
    std::string air_folder = text_setting("FAKE_DIR");
    std::string unplug_file = text_setting("FAKE_UNPLUG");
    double clock_scale = 1 + 1e-6 * number_setting("FAKE_PPM", 0, -1000, 1000);
    bool logs_calls = flag_setting("FAKE_LOG", false);

    // The rest are the B210's.
    int seat = flag_setting("FAKE_ID", false);
    double carrier_error_hz = number_setting("FAKE_CFO", 0, -1e6, 1e6);
    double tx_delay_ns = number_setting("FAKE_DELAY_NS", 0, 0, 1e6);
    double backlog_ns = 1e6 * number_setting("FAKE_SLACK_MS", 200, 0, 10000);
    bool may_be_opened = flag_setting("FAKE_ACCESS", true);
    bool has_gpsdo = flag_setting("FAKE_GPS", true);
    bool has_fix = flag_setting("FAKE_FIX", true);
    bool reference_locks = flag_setting("FAKE_REF", true);
    bool rmc_has_mode = flag_setting("FAKE_NMEA23", false);
    bool logs_gpio = flag_setting("FAKE_GPIO", false);

    bool unplugged() const { return !unplug_file.empty() && access(unplug_file.c_str(), F_OK) == 0; }
};

// Never destroyed, since a driver's threads can outlive the static destructors.
inline const Settings &settings = *new Settings;
