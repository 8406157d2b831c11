// A receiver's noise. It is drawn once and then copied from, which costs next to nothing.
#pragma once

#include <algorithm>
#include <cmath>
#include <random>
#include <vector>

template <class Sample> class Noise {
public:
    // In steps of the converter. `fill` takes up to `most_samples`.
    Noise(unsigned seed, size_t most_samples, float deviation, float offset)
        : random(seed), samples(most_samples + STARTS) {
        std::normal_distribution<float> level(offset, deviation);
        for (Sample &sample : samples) {
            sample.i = decltype(sample.i)(std::lrint(level(random)));
            sample.q = decltype(sample.q)(std::lrint(level(random)));
        }
    }

    void fill(Sample *out, int length) { std::copy_n(&samples[random() % STARTS], length, out); }

private:
    static constexpr size_t STARTS = 1 << 16;

    std::minstd_rand random;
    std::vector<Sample> samples;
};
