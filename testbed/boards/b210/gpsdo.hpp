// The GPSDO's serial line. Seat 0 stands at 48 N 11 E, and seat 1 about 10 m east of it.
#pragma once

#include "../common/settings.hpp"
#include "../common/wall_clock.hpp"

#include <ctime>
#include <string>
#include <utility>

class Gpsdo {
public:
    void hear(char character) {
        if (character != '\n') {
            if (command.size() < MOST_COMMAND_BYTES) command += character;
        } else if (std::exchange(command, "").find("*IDN?") != std::string::npos) {
            unsent += "Jackson-Labs, GPSTCXO , Firmware Rev 0.929b\r\n";
        }
    }

    // What it has said since the last call.
    std::string speak(int64_t time_ns) {
        const time_t second = (time_ns - REPORT_DELAY_NS) / SECOND_NS;
        if (std::exchange(reported_second, second) != second) report(second);
        return std::exchange(unsent, "");
    }

private:
    static constexpr int64_t REPORT_DELAY_NS = 150'000'000;
    static constexpr size_t MOST_COMMAND_BYTES = 80;

    static std::string formatted(time_t second, const char *format) {
        tm fields;
        char text[16];
        return {text, strftime(text, sizeof text, format, gmtime_r(&second, &fields))};
    }

    void report(time_t second) {
        const std::string time = formatted(second, "%H%M%S.00"), date = formatted(second, "%d%m%y");
        const std::string place = settings.seat ? "4800.0000,N,01100.0080,E" : "4800.0000,N,01100.0000,E";
        const bool fix = settings.has_fix;
        const std::string mode = !settings.rmc_has_mode ? "" : fix ? ",A" : ",N";
        say("GPGGA," + time + "," + place + (fix ? ",1" : ",0") + ",08,1.0,500.0,M,47.0,M,,");
        say("GPRMC," + time + (fix ? ",A," : ",V,") + place + ",0.0,0.0," + date + ",," + mode);
        // The oscillator's own report, which UHD knows by its date.
        unsent += formatted(second, "%y-%m-%d") + " 1 50000 0.00 0.00E+00 8 8 6 0x0\r\n";
    }

    void say(const std::string &sentence) {
        uint8_t checksum = 0;
        for (const char character : sentence) checksum ^= uint8_t(character);
        char ending[8];
        std::snprintf(ending, sizeof ending, "*%02X\r\n", checksum);
        unsent += "$" + sentence + ending;
    }

    std::string command, unsent;
    time_t reported_second = 0;
};
