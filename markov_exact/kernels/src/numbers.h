// The two number types of elimination. Neither is ever negative, and neither has a subtraction.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstring>

#include "arrays.h"

BEGIN_INLINED

// Eight doubles side by side. Written so, they stay in registers, which a plain array may not.
#ifdef __GNUC__
using Pack = double __attribute__((vector_size(64)));
#else
struct Pack {
    double at[8];

    Pack& operator+=(const Pack& other) {
        for (int j = 0; j < 8; ++j) {
            at[j] += other.at[j];
        }
        return *this;
    }
    Pack operator*(double factor) const {
        Pack product = *this;
        for (double& value : product.at) {
            value *= factor;
        }
        return product;
    }
};
#endif

// The sums of products that a block of a table gains from some pivots.
class Update {
  public:
    static constexpr Size ROWS = 8, COLUMNS = 16;

    // Row i gains shares[i] times the pivot's row.
    void add(const double* shares, const double* row) {
        Pack left, right;
        std::memcpy(&left, row, sizeof left);
        std::memcpy(&right, row + COLUMNS / 2, sizeof right);
        UNROLLED
        for (Size i = 0; i < ROWS; ++i) {
            sums[i][0] += left * shares[i];
            sums[i][1] += right * shares[i];
        }
    }

    void add_to(double* block, Size stride, Size height = ROWS) const {
        UNROLLED
        for (Size i = 0; i < 2 * ROWS; ++i) {
            if (i / 2 < height) {
                double* target = block + i / 2 * stride + i % 2 * (COLUMNS / 2);
                Pack values;
                std::memcpy(&values, target, sizeof values);
                values += sums[i / 2][i % 2];
                std::memcpy(target, &values, sizeof values);
            }
        }
    }

  private:
    Pack sums[ROWS][2] = {};
};

// A double, for a factorisation that only guides a solve and proves nothing.
struct Plain {
    static constexpr Size PLANES = 1;
    double value = 0;

    static Plain load(const double* at, Size /*stride*/) { return {*at}; }
    void store(double* at, Size /*stride*/) const { *at = value; }
    bool is_zero() const { return value == 0; }
    // Products of smaller factors would be subnormal, which slows a processor a hundredfold.
    Plain as_factor() const { return {value < 1e-150 ? 0 : value}; }
    Plain plus_product(Plain a, Plain b) const { return {value + a.value * b.value}; }
    Plain operator+(Plain other) const { return {value + other.value}; }
    Plain operator/(Plain other) const { return {value / other.value}; }
};

// (high + low) · 2^exponent, with high from 1 to 2. kernels/twins/wide.py bounds its errors.
struct Wide {
    static constexpr Size PLANES = 3;
    static constexpr double OF_ZERO = -1e300;
    double high = 0, low = 0, exponent = OF_ZERO;

    static Wide load(const double* at, Size stride) { return {at[0], at[stride], at[2 * stride]}; }
    void store(double* at, Size stride) const {
        at[0] = high, at[stride] = low, at[2 * stride] = exponent;
    }
    bool is_zero() const { return high == 0; }
    Wide as_factor() const { return *this; }

    Wide plus_product(Wide a, Wide b) const {
        const double product = a.high * b.high;
        const double rest = std::fma(a.high, b.high, -product) + (a.high * b.low + a.low * b.high);
        return *this + Wide{product, rest, a.exponent + b.exponent};
    }

    Wide operator+(Wide other) const {
        const double top = std::max(exponent, other.exponent);
        const double ours = power(exponent - top), theirs = power(other.exponent - top);
        const double a = high * ours, b = other.high * theirs, sum = a + b, taken = sum - a;
        const double rest = ((a - (sum - taken)) + (b - taken)) + (low * ours + other.low * theirs);
        return normalised(sum, rest, top);
    }

    Wide operator/(Wide other) const {
        const double first = high / other.high;
        const double rest = (std::fma(-first, other.high, high) + low) - first * other.low;
        return normalised(first, rest / other.high, exponent - other.exponent);
    }

  private:
    // 2^whole, for a whole number that is not positive. Below 2^-400, it is 0.
    static double power(double whole) {
        const double biased = (whole < -400 ? -1023 : whole) + (0x1p52 + 1023);
        std::uint64_t bits = 0;
        double result = 0;
        std::memcpy(&bits, &biased, sizeof bits);
        bits <<= 52U;
        std::memcpy(&result, &bits, sizeof bits);
        return result;
    }

    // For a sum that is 0, or from 1/4 to 8.
    static Wide normalised(double sum, double rest, double top) {
        const double whole = sum + rest, part = rest - (whole - sum);
        const double shift = whole >= 4 ? 2 : whole >= 2 ? 1 : whole >= 1 ? 0 : -1;
        const double scale = whole >= 4 ? 0.25 : whole >= 2 ? 0.5 : whole >= 1 ? 1 : 2;
        return {whole * scale, part * scale, std::max(top + shift, OF_ZERO)};
    }
};

// Numbers that are stored as planes of doubles, `stride` apart, so that loops over them vectorise.
template <class Number>
struct Planes {
    double* at;
    Size stride;

    Number operator[](Size k) const { return Number::load(at + k, stride); }
    void set(Size k, Number value) const { value.store(at + k, stride); }
    Planes from(Size k) const { return {at + k, stride}; }

    // Adds factor · other to the first `count` numbers. The two must not overlap.
    void add(Number factor, Planes other, Size count) const {
        INDEPENDENT
        for (Size k = 0; k < count; ++k) {
            set(k, (*this)[k].plus_product(factor, other[k]));
        }
    }
};

template <class Number>
class Storage {
  public:
    explicit Storage(Size count = 0) : doubles(Number::PLANES * count) {
        for (Size k = 0; k < count && Number::PLANES > 1; ++k) {
            all().set(k, Number());
        }
    }

    Planes<Number> all() { return {doubles.data(), length(doubles) / Number::PLANES}; }

  private:
    std::vector<double> doubles;
};

END_INLINED
