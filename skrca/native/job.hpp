// A long call of a kernel that has been set up, to be made later without the GIL: see stages.py.
#pragma once

#include <exception>
#include <functional>

#include "native/binding.hpp"

namespace skrca {

// One thread uses it at a time.
class Job {
   public:
    // `work` must hold copies of any arrays that it reads.
    template <std::invocable Work>
    explicit Job(Work work)
        : work_([work = std::move(work)]() -> Result {
              return [value = work()] { return nb::cast(value); };
          }) {}

    // Keeps the result or the error. Only an error from Python, such as an interrupt, is thrown.
    void run() {
        try {
            result_ = work_();
        } catch (const nb::python_error&) {
            throw;
        } catch (...) {
            result_ = [error = std::current_exception()]() -> nb::object {
                std::rethrow_exception(error);
            };
        }
    }

    // Needs the GIL.
    nb::object result() const {
        require(static_cast<bool>(result_), "The job has not been run.");
        return result_();
    }

   private:
    using Result = std::function<nb::object()>;
    std::function<Result()> work_;
    Result result_;
};

// A method that returns a job takes this option, so that its object lasts as long as the job.
using KeptByJob = nb::keep_alive<0, 1>;

}  // namespace skrca
