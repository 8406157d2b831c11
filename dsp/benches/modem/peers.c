/* Times liquid-dsp and VOLK for main.rs, which starts this program and reads one number from it.
 * It is a program of its own because VOLK is under the GPL.
 *
 *   peers liquid SECONDS   samples a second through ofdmflexframesync
 *   peers volk SECONDS     decoded bits a second through the fastest K=7 Viterbi kernel
 */
#include <complex.h>
#include <liquid/liquid.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <volk/volk.h>

enum { PAYLOAD_BYTES = 256, PACKETS = 40, SUBCARRIERS = 64, PREFIX = 16, SYMBOL = SUBCARRIERS + PREFIX };

static double cpu_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

static void fail(const char *why) {
    fprintf(stderr, "peers: %s\n", why);
    exit(1);
}

static int count_frame(unsigned char *header, int header_valid, unsigned char *payload, unsigned int length,
                       int payload_valid, framesyncstats_s stats, void *decoded) {
    (void)header, (void)payload, (void)length, (void)stats;
    *(unsigned long *)decoded += header_valid && payload_valid;
    return 0;
}

/* QPSK, Golay(24,12) and CRC-32, packets back to back, about 20 dB above the noise. */
static double time_liquid(double seconds) {
    ofdmflexframegenprops_s properties;
    ofdmflexframegenprops_init_default(&properties);
    properties.check = LIQUID_CRC_32;
    properties.fec0 = LIQUID_FEC_GOLAY2412;
    properties.fec1 = LIQUID_FEC_NONE;
    properties.mod_scheme = LIQUID_MODEM_QPSK;
    ofdmflexframegen generator = ofdmflexframegen_create(SUBCARRIERS, PREFIX, 4, NULL, &properties);

    static float complex samples[PACKETS * 100 * SYMBOL];
    unsigned length = 0;
    for (int packet = 0; packet < PACKETS; packet++) {
        unsigned char header[8] = {0}, payload[PAYLOAD_BYTES];
        for (int byte = 0; byte < PAYLOAD_BYTES; byte++) payload[byte] = (unsigned char)rand();
        ofdmflexframegen_assemble(generator, header, payload, PAYLOAD_BYTES);
        for (int done = 0; !done; length += SYMBOL) done = ofdmflexframegen_write(generator, samples + length, SYMBOL);
    }
    for (unsigned at = 0; at < length; at++) samples[at] += 0.07f * (randnf() + I * randnf());

    unsigned long decoded = 0, passes = 0;
    ofdmflexframesync receiver = ofdmflexframesync_create(SUBCARRIERS, PREFIX, 4, NULL, count_frame, &decoded);
    double start = cpu_seconds(), spent;
    do {
        ofdmflexframesync_execute(receiver, samples, length);
        passes++;
    } while ((spent = cpu_seconds() - start) < seconds);
    if (decoded < passes * PACKETS * 95 / 100) fail("liquid-dsp lost more than 5% of its packets");
    return (double)passes * length / spent;
}

enum { BITS = 8 * (PAYLOAD_BYTES + 4), TAIL = 6, STEPS = BITS + TAIL, STATES = 64 };
static const unsigned GENERATORS[2] = {0x4f, 0x6d};

/* The kernel extends the paths; tracing back is left to its caller, and is timed with it. */
static void decode_with_volk(const char *kernel, unsigned char *soft, unsigned char *branches, unsigned char *bits) {
    static _Alignas(64) unsigned char costs[2][STATES];
    static _Alignas(64) uint64_t decisions[STEPS];
    memset(costs[0], 63, STATES);
    costs[0][0] = 0;
    memset(decisions, 0, sizeof decisions);
    volk_8u_x4_conv_k7_r2_8u_manual(costs[1], costs[0], soft, (unsigned char *)decisions, BITS, TAIL, branches, kernel);
    unsigned state = 0;
    for (int step = STEPS - 1; step >= TAIL; step--) {
        unsigned oldest = decisions[step] >> state & 1;
        bits[step - TAIL] = (unsigned char)oldest;
        state = state >> 1 | oldest << 5;
    }
}

static double time_volk(double seconds) {
    static _Alignas(64) unsigned char branches[STATES], soft[2 * STEPS], sent[STEPS], bits[BITS];
    for (unsigned output = 0; output < 2; output++)
        for (unsigned state = 0; state < STATES / 2; state++)
            branches[output * STATES / 2 + state] = __builtin_parity(2 * state & GENERATORS[output]) ? 255 : 0;
    for (unsigned step = 0, shifted = 0; step < STEPS; step++) {
        sent[step] = step < BITS ? rand() & 1 : 0;
        shifted = shifted << 1 | sent[step];
        for (unsigned output = 0; output < 2; output++)
            soft[2 * step + output] = (unsigned char)((__builtin_parity(shifted & GENERATORS[output]) ? 160 : 32) + rand() % 64);
    }

    volk_func_desc_t kernels = volk_8u_x4_conv_k7_r2_8u_get_func_desc();
    double best = 0;
    for (size_t kernel = 0; kernel < kernels.n_impls; kernel++) {
        unsigned long passes = 0;
        double start = cpu_seconds(), spent;
        do {
            for (int repeat = 0; repeat < 20; repeat++, passes++)
                decode_with_volk(kernels.impl_names[kernel], soft, branches, bits);
        } while ((spent = cpu_seconds() - start) < seconds);
        if (memcmp(sent, bits, BITS) == 0) best = fmax(best, (double)passes * BITS / spent);
    }
    if (best == 0) fail("no VOLK kernel decoded the message");
    return best;
}

int main(int count, char **arguments) {
    if (count != 3) fail("usage: peers liquid|volk SECONDS");
    double seconds = atof(arguments[2]);
    printf("%f\n", strcmp(arguments[1], "volk") == 0 ? time_volk(seconds) : time_liquid(seconds));
    return 0;
}
