// The USB controller's vendor requests. Its firmware is already running, and it takes any FPGA image.
#pragma once

#include <algorithm>
#include <cstdint>
#include <initializer_list>

class Fx3 {
public:
    // Answers into `reply`, which is zeroed. Returns whether the request resets the FPGA.
    bool request(uint8_t code, uint16_t index, uint8_t *reply, size_t length) {
        const auto answer = [&](std::initializer_list<uint8_t> bytes) { std::copy_n(bytes.begin(), std::min(bytes.size(), length), reply); };
        switch (code) {
        case GET_COMPATIBILITY: answer({8, 0}); break;
        case GET_USB_SPEED: answer({3}); break;
        case GET_STATE: answer({state}); break;
        case CONFIGURE_FPGA: state = FPGA_READY; break;
        case START_FPGA_IMAGE: state = CONFIGURING_FPGA; break;
        case FPGA_IMAGE_DATA: state = RUNNING; break;
        // The signature of the EEPROM's layout; elsewhere, board revision 4 and product 2, a B210.
        case READ_EEPROM: index == 0 ? answer({0x43, 0x59, 0x14, 0xb2}) : answer({4, 0, 2, 0}); break;
        }
        return code == RESET_FPGA_LINK;
    }

private:
    enum : uint8_t {
        START_FPGA_IMAGE = 0x02,
        FPGA_IMAGE_DATA = 0x12,
        GET_COMPATIBILITY = 0x15,
        CONFIGURE_FPGA = 0x55,
        RESET_FPGA_LINK = 0x72,
        GET_USB_SPEED = 0x80,
        GET_STATE = 0x83,
        READ_EEPROM = 0xbb,
    };
    enum State : uint8_t { FPGA_READY = 1, CONFIGURING_FPGA = 2, RUNNING = 4 };

    State state = RUNNING;
};
