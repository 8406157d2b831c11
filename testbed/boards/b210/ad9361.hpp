// The RF chip, as its SPI bus shows it: every calibration has finished and every synthesiser has locked.
#pragma once

#include <cstdint>

class Ad9361 {
public:
    // Returns whether the master clock may have changed.
    bool transact(uint32_t word) {
        const uint32_t address = word >> 16 & 0x3ff;
        if (!(word >> 31)) {
            reply = read(address);
            return false;
        }
        registers[address] = uint8_t(word >> 8);
        return address == RX_FILTERS || address == PLL_DIVIDER || address == PLL_INTEGER;
    }

    uint8_t last_read() const { return reply; }

    // The baseband PLL, divided down to the converters and then by each receive filter.
    double master_clock_hz() const {
        constexpr double REFERENCE_HZ = 40e6, MODULUS = 2088960;
        constexpr int FIR_DECIMATION[] = {1, 1, 2, 4};
        const uint8_t *fraction = &registers[PLL_FRACTION];
        const double multiple = registers[PLL_INTEGER] + (fraction[0] << 16 | fraction[1] << 8 | fraction[2]) / MODULUS;
        const int filters = registers[RX_FILTERS];
        const int half_bands = ((filters >> 4 & 3) + 1) << (filters >> 3 & 1) << (filters >> 2 & 1);
        return REFERENCE_HZ * multiple / (1 << (registers[PLL_DIVIDER] & 7)) / half_bands / FIR_DECIMATION[filters & 3];
    }

private:
    enum : uint32_t {
        RX_FILTERS = 0x003,
        PLL_DIVIDER = 0x00a,
        TEMPERATURE_STATUS = 0x00c,
        STATE_REQUEST = 0x014,
        CALIBRATIONS_RUNNING = 0x016,
        STATE = 0x017,
        PRODUCT_ID = 0x037,
        PLL_FRACTION = 0x041,
        PLL_INTEGER = 0x044,
        PLL_LOCK = 0x05e,
        FILTER_RESISTOR = 0x1e6,
        FILTER_CAPACITOR_HIGH = 0x1eb,
        FILTER_CAPACITOR_LOW = 0x1ec,
        RX_CHARGE_PUMP = 0x244,
        RX_SYNTHESISER_LOCK = 0x247,
        TX_CHARGE_PUMP = 0x284,
        TX_SYNTHESISER_LOCK = 0x287,
    };

    uint8_t read(uint32_t address) const {
        constexpr uint8_t SLEEPING = 0, ALERT = 5, FULL_DUPLEX = 10, FORCE_TX_ON = 0x20;
        switch (address) {
        case PRODUCT_ID: return 0x0a;
        case CALIBRATIONS_RUNNING: return 0;
        case PLL_LOCK:
        case RX_CHARGE_PUMP:
        case TX_CHARGE_PUMP: return 0x80;
        case TEMPERATURE_STATUS:
        case RX_SYNTHESISER_LOCK:
        case TX_SYNTHESISER_LOCK: return 0x02;
        // UHD divides by these results of the filter's calibration.
        case FILTER_RESISTOR: return 1;
        case FILTER_CAPACITOR_HIGH:
        case FILTER_CAPACITOR_LOW: return 10;
        case STATE:
            if (registers[STATE_REQUEST] & FORCE_TX_ON) return FULL_DUPLEX;
            return registers[STATE_REQUEST] ? ALERT : SLEEPING;
        default: return registers[address];
        }
    }

    uint8_t registers[1024] = {};
    uint8_t reply = 0;
};
