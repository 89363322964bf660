#include "auto/events/kernels/student.hpp"

#include <cmath>

#include "native/dispatch.hpp"
#include "native/gamma.hpp"
#include "native/vectors.hpp"

namespace skrca::events {

double robust_deviation(Vector errors, double floor) {
    require(!errors.empty(), "There must be an error.");
    for (double& error : errors) {
        error = std::isnan(error) ? kInfinity : std::abs(error);
    }
    return std::max(select_rank(errors, 3 * std::ssize(errors) / 4) / 1.15, std::sqrt(floor));
}

double student_loglik(Values errors, double floor) {
    const Index n = std::ssize(errors);
    const double start = robust_deviation(Vector(errors.begin(), errors.end()), floor);
    return widely_vectorised([&] {
        double best = -kInfinity;
        for (const double dof : {3.0, 5.0, 10.0, 100.0}) {
            double spread = dof * start * start;
            const auto kernel = [&](Index i) { return spread + errors[i] * errors[i]; };
            for (int step = 0; step < 3; ++step) {
                const double total = sum_of(n, [&](Index i) { return 1 / kernel(i); });
                const double squares =
                    sum_of(n, [&](Index i) { return errors[i] * errors[i] / kernel(i); });
                spread = dof * std::max(squares / total, floor);
            }
            const double logs = sum_of(n, [&](Index i) { return vector_log(kernel(i)); });
            const double each =
                log_gamma((dof + 1) / 2) - log_gamma(dof / 2) + dof / 2 * std::log(spread);
            best = std::max(best, static_cast<double>(n) * each - (dof + 1) / 2 * logs);
        }
        return best;
    });
}

}  // namespace skrca::events
