// A B210 from its plugging in to its unplugging: moves USB transfers to and from the FPGA.
#pragma once

#include "fpga.hpp"
#include "fx3.hpp"

#include <libusb-1.0/libusb.h>

#include <cstring>

struct libusb_device {
    bool is_plugged() const { return plugged; }

    void unplug() {
        plugged = false;
        for (auto *waiting : {&reply_reads, &sample_reads})
            while (!waiting->empty()) complete(pop(*waiting), 0, LIBUSB_TRANSFER_NO_DEVICE);
    }

    void request(uint8_t code, uint16_t index, uint8_t *reply, size_t length) {
        if (fx3.request(code, index, reply, length)) fpga = Fpga();
    }

    void submit(libusb_transfer *transfer) {
        const auto *words = reinterpret_cast<const uint32_t *>(transfer->buffer);
        switch (transfer->endpoint) {
        case REPLIES_IN: return reply_reads.push_back(transfer);
        case SAMPLES_IN: return sample_reads.push_back(transfer);
        case SAMPLES_OUT: fpga.take_samples({words}); break;
        default: fpga.take_control(Words(words, words + transfer->length / 4));
        }
        complete(transfer, transfer->length);
    }

    bool cancel(libusb_transfer *transfer) {
        auto &waiting = transfer->endpoint == REPLIES_IN ? reply_reads : sample_reads;
        const auto found = std::find(waiting.begin(), waiting.end(), transfer);
        if (found == waiting.end()) return false;
        waiting.erase(found);
        complete(transfer, 0, LIBUSB_TRANSFER_CANCELLED);
        return true;
    }

    // Both `serve_` functions return when they next have work.
    int64_t serve_control(int64_t time_ns) {
        const int64_t next_ns = fpga.catch_up(time_ns, !reply_reads.empty());
        for (; !fpga.replies.empty() && !reply_reads.empty(); fpga.replies.pop_front()) {
            libusb_transfer *transfer = pop(reply_reads);
            const size_t bytes = 4 * fpga.replies.front().size();
            std::memcpy(transfer->buffer, fpga.replies.front().data(), bytes);
            complete(transfer, int(bytes));
        }
        return next_ns;
    }

    int64_t serve_samples(int64_t time_ns) {
        // Waking for each packet would cost more than making it.
        constexpr int64_t BATCH_NS = 500'000;
        while (fpga.next_samples_ns() <= time_ns && !sample_reads.empty()) {
            libusb_transfer *transfer = pop(sample_reads);
            complete(transfer, fpga.deliver_samples(time_ns, reinterpret_cast<uint32_t *>(transfer->buffer)));
        }
        return std::max(fpga.next_samples_ns(), time_ns + BATCH_NS);
    }

private:
    enum : uint8_t { SAMPLES_OUT = 0x02, SAMPLES_IN = 0x86, REPLIES_IN = 0x88 };

    static libusb_transfer *pop(std::deque<libusb_transfer *> &waiting) {
        libusb_transfer *transfer = waiting.front();
        waiting.pop_front();
        return transfer;
    }

    static void complete(libusb_transfer *transfer, int bytes, libusb_transfer_status status = LIBUSB_TRANSFER_COMPLETED) {
        transfer->actual_length = bytes;
        transfer->status = status;
        transfer->callback(transfer);
    }

    bool plugged = true;
    Fx3 fx3;
    Fpga fpga;
    std::deque<libusb_transfer *> reply_reads, sample_reads;
};
