// Conversions between NumPy's arrays and the kernels' types. Only bindings include this.
//
// A span or a MatrixView refers to the caller's array for the length of the call. A vector or a
// Matrix is a copy. Take indices as a copy, so that no thread can change them once checked.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <algorithm>
#include <memory>
#include <tuple>
#include <utility>

#include "native/arrays.hpp"
#include "native/gil.hpp"

namespace skrca {

namespace nb = nanobind;

// Every binding whose work grows with a series takes this option. For the others, passing the GIL
// to another thread and back would take longer than the work.
using WithoutGil = nb::call_guard<ReleasedGil>;

template <class T>
concept Entry = std::is_same_v<T, double> || std::is_same_v<T, Index> || std::is_same_v<T, Flag>;

}  // namespace skrca

namespace nanobind::detail {

// Converts an array of `Dimensions` axes with entries T to and from the C++ type `Type`.
template <class Type, class T, std::size_t Dimensions>
struct array_caster {
    using Scalar = std::conditional_t<std::is_same_v<T, skrca::Flag>, bool, T>;
    using Input = ndarray<const Scalar, ndim<Dimensions>, c_contig, device::cpu>;
    using Result = ndarray<numpy, Scalar>;
    NB_TYPE_CASTER(Type, make_caster<Result>::Name)

    bool from_python(handle source, uint32_t flags, cleanup_list* cleanup) noexcept {
        if (!input_.from_python(source, flags & ~uint32_t{cast_flags::accepts_none}, cleanup)) {
            return false;
        }
        try {
            const Input& array = input_.value;
            const auto* data = aligned(array, cleanup);
            const auto rows = static_cast<skrca::Index>(array.shape(0));
            if constexpr (Dimensions == 1) {
                value = Type(data, data + skrca::checked_size(rows));
            } else {
                const auto cols = static_cast<skrca::Index>(array.shape(1));
                skrca::checked_size(rows, cols);
                value = Type(skrca::MatrixView<const T>(data, rows, cols));
            }
        } catch (const std::exception&) {
            return false;
        }
        return true;
    }

    // The array that Python receives owns the result, which is moved and not copied.
    template <class Source>
    static handle from_cpp(Source&& source, rv_policy /*policy*/, cleanup_list* cleanup) noexcept {
        try {
            auto kept = std::make_unique<Type>(std::forward<Source>(source));
            const capsule owner = owner_of(kept.get());
            const Result result = wrap(*kept.release(), owner);
            return make_caster<Result>::from_cpp(result, rv_policy::reference, cleanup);
        } catch (const std::exception&) {
            return PyErr_NoMemory();
        }
    }

   private:
    // The entries, copied for the length of the call if they are not aligned. An array that was
    // unpickled from a message, as on a Dask worker, can start at any byte.
    static const T* aligned(const Input& array, cleanup_list* cleanup) {
        const void* start = array.data();
        if (reinterpret_cast<std::uintptr_t>(start) % alignof(T) == 0) {
            return static_cast<const T*>(start);
        }
        skrca::require(cleanup != nullptr, "An array is not aligned.");
        auto copy = std::make_unique<std::vector<T>>(array.size());
        std::ranges::copy_n(static_cast<const char*>(start),
                            static_cast<skrca::Index>(array.nbytes()),
                            reinterpret_cast<char*>(copy->data()));
        cleanup->append(owner_of(copy.get()).release().ptr());
        return copy.release()->data();
    }

    template <class Kept>
    static capsule owner_of(Kept* kept) {
        return capsule(kept, [](void* pointer) noexcept {
            std::default_delete<Kept>()(static_cast<Kept*>(pointer));
        });
    }

    static Result wrap(Type& kept, handle owner) {
        if constexpr (Dimensions == 1) {
            return Result(kept.data(), {kept.size()}, owner);
        } else {
            const auto rows = static_cast<std::size_t>(kept.rows());
            return Result(kept.flat().data(), {rows, static_cast<std::size_t>(kept.cols())}, owner);
        }
    }

    make_caster<Input> input_;
};

template <skrca::Entry T>
struct type_caster<std::span<const T>> : array_caster<std::span<const T>, T, 1> {};
template <skrca::Entry T>
struct type_caster<std::vector<T>> : array_caster<std::vector<T>, T, 1> {};
template <skrca::Entry T>
struct type_caster<skrca::MatrixView<const T>> : array_caster<skrca::MatrixView<const T>, T, 2> {};
template <skrca::Entry T>
struct type_caster<skrca::Matrix<T>> : array_caster<skrca::Matrix<T>, T, 2> {};

// Converts a struct to and from a tuple, or a NamedTuple, of the listed members.
template <class Struct, auto... Members>
struct struct_caster {
    template <auto Member>
    using Field = std::remove_cvref_t<decltype(std::declval<Struct>().*Member)>;
    NB_TYPE_CASTER(Struct, const_name("tuple[") + concat(make_caster<Field<Members>>::Name...) +
                               const_name("]"))

    bool from_python(handle source, uint32_t flags, cleanup_list* cleanup) noexcept {
        if (!PyTuple_Check(source.ptr()) || PyTuple_Size(source.ptr()) != sizeof...(Members)) {
            return false;
        }
        Py_ssize_t position = 0;
        const auto read = [&](auto& caster, auto& field) {
            if (!caster.from_python(PyTuple_GetItem(source.ptr(), position++), flags, cleanup)) {
                return false;
            }
            field = std::move(caster.value);
            return true;
        };
        return std::apply([&](auto&... casters) { return (read(casters, value.*Members) && ...); },
                          fields_);
    }

    template <class Source>
    static handle from_cpp(Source&& source, rv_policy /*policy*/,
                           cleanup_list* /*cleanup*/) noexcept {
        try {
            // NOLINTNEXTLINE(bugprone-use-after-move): each member is moved once.
            return nanobind::make_tuple(std::forward<Source>(source).*Members...).release();
        } catch (const std::exception&) {
            return PyErr_NoMemory();
        }
    }

   private:
    std::tuple<make_caster<Field<Members>>...> fields_;
};

}  // namespace nanobind::detail

// Lets a struct cross as a tuple: SKRCA_TUPLE(Point, &Point::x, &Point::y). Use it outside any
// namespace.
#define SKRCA_TUPLE(Struct, ...)                 \
    template <>                                  \
    struct nanobind::detail::type_caster<Struct> \
        : nanobind::detail::struct_caster<Struct, __VA_ARGS__> {}
