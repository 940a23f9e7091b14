// Complex numbers for the resolvents: plain ones, and discs that hold the exact result.
#pragma once

#include <cmath>

#include "arrays.h"

BEGIN_INLINED

struct Complex {
    static constexpr Size PLANES = 2;
    // Stands for 0 where values decay, since subnormal ones slow a processor a hundredfold.
    static constexpr double NEGLIGIBLE = 1e-100;
    double re = 0, im = 0;

    static Complex load(const double* at, Size stride) { return {at[0], at[stride]}; }
    void store(double* at, Size stride) const { at[0] = re, at[stride] = im; }

    double error() const { return 0; }
    Complex conjugate() const { return {re, -im}; }
    Complex real(double power_of_two) const { return {re * power_of_two, 0}; }
    Complex operator-() const { return {-re, -im}; }
    Complex operator+(Complex other) const { return {re + other.re, im + other.im}; }
    Complex operator*(Complex other) const {
        return {re * other.re - im * other.im, re * other.im + im * other.re};
    }
    Complex inverse() const {
        const double scale = 1 / (re * re + im * im);
        return {scale * re, -scale * im};
    }
};

// The unevaluated sum of two doubles. With u = 2^-53, |low| is at most u·|high| after a sum, and
// 3u·|high| after a product. A sum errs by 3u² of its terms' sizes, and by 7u² if they are
// products. A product errs by 8u² of its size.
struct Double {
    double high, low;

    static Double sum_of(double a, double b) {
        const double sum = a + b, taken = sum - a;
        return {sum, (a - (sum - taken)) + (b - taken)};
    }
    Double operator-() const { return {-high, -low}; }
    Double operator+(Double other) const {
        const Double leading = sum_of(high, other.high);
        return sum_of(leading.high, leading.low + (low + other.low));
    }
    Double operator*(Double other) const {
        const double product = high * other.high;
        const double crossed = high * other.low + low * other.high;
        return {product, std::fma(high, other.high, -product) + crossed};
    }
};

// A centre in pairs of doubles, and a radius within which the exact value lies.
struct Disc {
    static constexpr Size PLANES = 5;
    static constexpr double NEGLIGIBLE = 0;
    // Each part of a product errs by (8 + 7)u²·|a|·|b|, by Cauchy-Schwarz. This is 64u².
    static constexpr double ROUNDING = 0x1p-100;
    // Exceeds the dozen roundings of a radius and of the sizes in it.
    static constexpr double GROWTH = 1 + 0x1p-47;
    // Every size is this much larger. That covers underflow, of the size and of the operation.
    static constexpr double LEAST_SIZE = 1e-120;
    double re = 0, im = 0, re_low = 0, im_low = 0, radius = 0;

    static Disc load(const double* at, Size stride) {
        return {at[0], at[stride], at[2 * stride], at[3 * stride], at[4 * stride]};
    }
    void store(double* at, Size stride) const {
        at[0] = re, at[stride] = im, at[2 * stride] = re_low, at[3 * stride] = im_low;
        at[4 * stride] = radius;
    }

    // How far the exact real part may be from `re`.
    double error() const { return (radius + std::fabs(re_low)) * GROWTH; }
    Disc conjugate() const { return {re, -im, re_low, -im_low, radius}; }
    Disc real(double power_of_two) const {
        const double lost = ROUNDING * LEAST_SIZE;
        return {re * power_of_two, 0, re_low * power_of_two, 0, radius * power_of_two + lost};
    }
    Disc operator-() const { return {-re, -im, -re_low, -im_low, radius}; }
    Disc operator+(Disc other) const {
        const double rounding = ROUNDING * (rough_size() + other.rough_size());
        return of(x() + other.x(), y() + other.y(), radius + other.radius + rounding);
    }
    Disc operator*(Disc other) const {
        const double ours = size(), theirs = other.size();
        const double spread = (ours + radius) * other.radius + (radius + ROUNDING * ours) * theirs;
        return of(x() * other.x() + -(y() * other.y()), x() * other.y() + y() * other.x(), spread);
    }

    // For any z, 1/a = z/(1 − e) with e = 1 − a·z. One step of Newton's makes e small.
    Disc inverse() const {
        const Complex guess = Complex{re, im}.inverse();
        const Disc rough{guess.re, guess.im};
        Disc found = rough + rough * (Disc{1} + -(*this * rough));
        found.radius = 0;
        const Disc miss = Disc{1} + -(*this * found);
        const double most = (miss.size() + miss.radius) * GROWTH;
        found.radius = most < 0.5 ? found.size() * most / (1 - most) * GROWTH : HUGE_VAL;
        return found;
    }

  private:
    static Disc of(Double x, Double y, double spread) {
        return {x.high, y.high, x.low, y.low, spread * GROWTH};
    }
    Double x() const { return {re, re_low}; }
    Double y() const { return {im, im_low}; }
    double size() const { return std::sqrt(re * re + im * im) + LEAST_SIZE; }
    double rough_size() const { return std::fabs(re) + std::fabs(im) + LEAST_SIZE; }
};

// One number for each of WIDTH shifts, in planes, so that a loop over the shifts vectorises.
template <class Number, Size WIDTH>
struct alignas(8 * WIDTH) Batched {
    double at[Number::PLANES * WIDTH];

    Number operator[](Size k) const { return Number::load(at + k, WIDTH); }

    // Lane k becomes value(k).
    template <class Value>
    void fill(const Value& value) {
        INDEPENDENT KEEP_LOOP for (Size k = 0; k < WIDTH; ++k) { value(k).store(at + k, WIDTH); }
    }
    void subtract_product(const Batched& a, const Batched& b) {
        fill([&](Size k) { return (*this)[k] + -(a[k] * b[k]); });
    }
    void subtract_product_with_conjugate(const Batched& a, const Batched& b) {
        fill([&](Size k) { return (*this)[k] + -(a[k] * b[k].conjugate()); });
    }
};

END_INLINED
