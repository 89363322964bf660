// The array types of all kernels. Matrices are stored row after row.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <new>
#include <span>
#include <stdexcept>
#include <type_traits>
#include <vector>

namespace skrca {

// The type that `std::ssize` returns, so that the two mix in `std::min`. On macOS `std::int64_t` is
// another type of the same size. An index crosses to Python as NumPy's int64.
using Index = std::ptrdiff_t;
static_assert(sizeof(Index) == sizeof(std::int64_t), "skrca needs a 64-bit platform.");
// A boolean that can be stored in a vector. It crosses to Python as NumPy's bool.
using Flag = std::uint8_t;

using Vector = std::vector<double>;
using Indices = std::vector<Index>;
using Flags = std::vector<Flag>;
using Values = std::span<const double>;
using Output = std::span<double>;

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
inline constexpr double kLog2Pi = 1.8378770664093454835606594728112;
// No array may have more entries. Python's own limits are lower, and give a remedy.
inline constexpr Index kMaxEntries = 268'435'456;  // 2^28

// Refuses an argument. Python receives a ValueError.
inline void require(bool condition, const char* message) {
    if (!condition) {
        throw std::invalid_argument(message);
    }
}

// The number of entries of an array that is about to be allocated.
inline Index checked_size(Index rows, Index cols = 1) {
    require(0 <= rows && rows <= kMaxEntries && 0 <= cols && cols <= kMaxEntries &&
                rows * cols <= kMaxEntries,
            "An array would have a negative size, or be too large.");
    return rows * cols;
}

// A matrix whose entries belong to someone else.
template <class T = const double>
class MatrixView {
   public:
    MatrixView() = default;
    MatrixView(T* data, Index rows, Index cols) : data_(data), rows_(rows), cols_(cols) {}

    Index rows() const { return rows_; }
    Index cols() const { return cols_; }
    bool has_shape(Index rows, Index cols) const { return rows_ == rows && cols_ == cols; }
    std::span<T> flat() const { return std::span<T>(data_, rows_ * cols_); }
    std::span<T> operator[](Index row) const { return std::span<T>(data_ + row * cols_, cols_); }
    T& operator()(Index row, Index col) const { return data_[row * cols_ + col]; }
    // `count` consecutive rows.
    MatrixView block(Index first, Index count) const {
        return {data_ + first * cols_, count, cols_};
    }
    operator MatrixView<const T>() const
        requires(!std::is_const_v<T>)
    {
        return {data_, rows_, cols_};
    }

   private:
    T* data_ = nullptr;
    Index rows_ = 0;
    Index cols_ = 0;
};

// Asks the system for large pages, as NumPy does. A long array's first use then costs far less.
void advise_large_pages(void* start, std::size_t bytes);

// Starts all but short arrays on a cache line, so that no load of a whole vector spans two.
template <class T>
struct AlignedAllocator {
    using value_type = T;
    static constexpr std::align_val_t kLine{64};
    static constexpr std::size_t kShort = 128;
    static constexpr std::size_t kLongBytes = 4'194'304;

    AlignedAllocator() = default;
    template <class Other>
    AlignedAllocator(const AlignedAllocator<Other>& /*other*/) {}
    bool operator==(const AlignedAllocator&) const = default;

    T* allocate(std::size_t count) {
        const std::size_t bytes = count * sizeof(T);
        void* start = count < kShort ? operator new(bytes) : operator new(bytes, kLine);
        if (bytes >= kLongBytes) {
            advise_large_pages(start, bytes);
        }
        return static_cast<T*>(start);
    }
    void deallocate(T* start, std::size_t count) {
        if (count < kShort) {  // clang 14 runs both arms if this is a conditional expression
            operator delete(start);
        } else {
            operator delete(start, kLine);
        }
    }
};

using AlignedVector = std::vector<double, AlignedAllocator<double>>;

// A matrix that owns its entries.
template <class T = double>
class Matrix {
   public:
    Matrix() = default;
    Matrix(Index rows, Index cols, T fill = T{})
        : entries_(checked_size(rows, cols), fill), rows_(rows), cols_(cols) {}
    explicit Matrix(MatrixView<const T> view)
        : entries_(view.flat().begin(), view.flat().end()),
          rows_(view.rows()),
          cols_(view.cols()) {}

    Index rows() const { return rows_; }
    Index cols() const { return cols_; }
    bool has_shape(Index rows, Index cols) const { return rows_ == rows && cols_ == cols; }
    MatrixView<T> view() { return {entries_.data(), rows_, cols_}; }
    MatrixView<const T> view() const { return {entries_.data(), rows_, cols_}; }
    std::span<T> flat() { return entries_; }
    std::span<const T> flat() const { return entries_; }
    std::span<T> operator[](Index row) { return view()[row]; }
    std::span<const T> operator[](Index row) const { return view()[row]; }
    T& operator()(Index row, Index col) { return entries_[row * cols_ + col]; }
    const T& operator()(Index row, Index col) const { return entries_[row * cols_ + col]; }
    operator MatrixView<T>() { return view(); }
    operator MatrixView<const T>() const { return view(); }

   private:
    std::vector<T, AlignedAllocator<T>> entries_;
    Index rows_ = 0;
    Index cols_ = 0;
};

// Whether every index is at least 0 and below `size`.
inline bool all_below(std::span<const Index> indices, Index size) {
    bool inside = true;
    for (const Index index : indices) {
        inside = inside && 0 <= index && index < size;
    }
    return inside;
}

}  // namespace skrca
