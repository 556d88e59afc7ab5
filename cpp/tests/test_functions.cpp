// Lambdas for g and f.
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <vector>

#include "check.hpp"
#include "problems.hpp"

namespace mlp::test {
namespace {

// A problem whose f reads u and every item of z, on built-ins.
Problem convection() {
  return {5, 0.5, BuiltinTerminal{Terminal::inverse_quadratic, {2, 0.4}},
          BuiltinNonlinearity{Nonlinearity::convection, {0.3, 0.7}}, Brownian{{1, 2, 0.5, 1, 3}}};
}

void check_same_as_builtins(const Function& g, const Function& f) {
  Problem problem = convection();
  problem.g = g;
  problem.f = f;
  for (const Method& method : {Method{GaussLegendre{3}}, Method{RandomTime{3, 7}}}) {
    const Result result = solve(problem, fixed(method, 3, true));
    const Result builtin = solve(convection(), fixed(method, 3, true));
    CHECK_NEAR(distance(result.samples, builtin.samples), 0, 1e-10);
    CHECK_NEAR(distance(result.z, builtin.z), 0, 1e-10);
  }
}

TEST(per_point_lambdas_match_builtins) {
  const auto g = [](const Point& p) {
    return 1 / (2 + (0.4 * std::inner_product(p.x.begin(), p.x.end(), p.x.begin(), 0.0)));
  };
  const auto f = [](const Point& p) {
    return (0.3 + (0.7 * p.u[0])) * std::accumulate(p.z.begin(), p.z.end(), 0.0);
  };
  check_same_as_builtins(per_point({Argument::x}, g), per_point({Argument::z, Argument::u}, f));
}

// Indexes the raw memory, as the layout promises that a user may.
TEST(per_batch_lambdas_match_builtins_in_both_layouts) {
  for (const Layout layout : {Layout::by_point, Layout::by_item}) {
    const auto item = [layout](const Batch& batch, Argument name, std::size_t i, std::size_t k) {
      return batch[name]
          .data[layout == Layout::by_point ? (i * batch.dim) + k : (k * batch.size) + i];
    };
    const auto g = [item](const Batch& batch) {
      for (std::size_t i = 0; i < batch.size; ++i) {
        double squares = 0;
        for (std::size_t k = 0; k < batch.dim; ++k) {
          squares += std::pow(item(batch, Argument::x, i, k), 2);
        }
        batch.out(i) = 1 / (2 + (0.4 * squares));
      }
    };
    const auto f = [item](const Batch& batch) {
      for (std::size_t i = 0; i < batch.size; ++i) {
        double sum = 0;
        for (std::size_t k = 0; k < batch.dim; ++k) sum += item(batch, Argument::z, i, k);
        batch.out(i) = (0.3 + (0.7 * batch[Argument::u](i))) * sum;
      }
    };
    check_same_as_builtins(per_batch({Argument::x}, g, layout),
                           per_batch({Argument::u, Argument::z}, f, layout));
  }
}

// With g = (1, 0) and f = (-u_2, u_1), U_n is the Taylor polynomial of (cos T, sin T).
TEST(a_system_writes_several_outputs) {
  const auto g = [](const Point&, double* out) {
    out[0] = 1;
    out[1] = 0;
  };
  const auto f = [](const Point& p, double* out) {
    out[0] = -p.u[1];
    out[1] = p.u[0];
  };
  Problem problem{3, 1.0, per_point({Argument::x}, g), per_point({Argument::u}, f)};
  problem.components = 2;
  const Result result = solve(problem, fixed(GaussLegendre{4, 2, 2}));
  CHECK_NEAR(result.value[0], 1 - (1.0 / 2), 1e-12);
  CHECK_NEAR(result.value[1], 1 - (1.0 / 6), 1e-12);
}

TEST(f_sees_the_time_and_only_what_it_asks_for) {
  const auto f = [](const Point& p) { return p.x.size + p.u.size + p.z.size == 0 ? p.t * p.t : 0; };
  Problem problem{2, 2.0, BuiltinTerminal{Terminal::constant, {0}}, per_point({Argument::t}, f)};
  Options options = fixed(GaussLegendre{1, 2, 2});
  options.t = 0.5;
  CHECK_NEAR(solve(problem, options).value[0], (8 - 0.125) / 3, 1e-12);
  problem.forward_time = true;
  CHECK_NEAR(solve(problem, options).value[0], 1.5 * 1.5 * 1.5 / 3, 1e-12);
}

TEST(a_function_may_overwrite_and_keep_its_arguments) {
  std::vector<Batch> kept;
  const auto f = [&](const Batch& batch) {
    const Array& u = batch[Argument::u];
    for (std::size_t i = 0; i < batch.size; ++i) {
      batch.out(i) = u(i) - (u(i) * u(i) * u(i));
      u(i) = static_cast<double>(kept.size());
    }
    kept.push_back(batch);
  };
  Problem problem = allen_cahn(4);
  problem.f = per_batch({Argument::u}, f);
  Options options = fixed(GaussLegendre{3}, 2);
  options.threads = 1;
  CHECK_NEAR(distance(solve(problem, options).samples, solve(allen_cahn(4), options).samples), 0,
             1e-12);
  CHECK(kept.size() > 1);
  for (std::size_t i = 0; i < kept.size(); ++i) {
    CHECK(kept[i][Argument::u](0) == static_cast<double>(i));
  }
}

}  // namespace
}  // namespace mlp::test
