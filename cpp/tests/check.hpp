// All of the test framework, so that the tests need nothing but a compiler.
#pragma once

#include <cmath>
#include <iomanip>
#include <sstream>
#include <string>
#include <vector>

namespace mlp::test {

struct Case {
  const char* file;
  const char* name;
  void (*run)();
};

bool add_case(Case test) noexcept;
void fail(int line, const std::string& complaint);

// Failures are printed with the latest of these in the running case.
void set_context(const std::string& context);

inline void check_near(int line, const char* what, long double value, long double truth,
                       long double tolerance) {
  if (std::abs(value - truth) <= tolerance) return;
  std::ostringstream complaint;
  complaint << std::setprecision(17) << what << " is " << value << ", not " << truth << " within "
            << tolerance;
  fail(line, complaint.str());
}

template <class Exception, class Action>
void check_throws(int line, const Action& action, const std::string& words) {
  try {
    action();
  } catch (const Exception& error) {
    const std::string message = error.what();
    if (message.find(words) == std::string::npos) fail(line, "no '" + words + "' in: " + message);
    return;
  }
  fail(line, "nothing was thrown");
}

}  // namespace mlp::test

#define TEST(name)                                                          \
  void name();                                                              \
  const bool name##_added = ::mlp::test::add_case({__FILE__, #name, name}); \
  void name()

#define CHECK(...) ((__VA_ARGS__) ? void() : ::mlp::test::fail(__LINE__, #__VA_ARGS__))

#define CHECK_NEAR(value, truth, tolerance) \
  ::mlp::test::check_near(__LINE__, #value, value, truth, tolerance)

// Within four standard errors, which must themselves be within `sharpness`.
#define CHECK_ESTIMATE(value, standard_error, truth, sharpness) \
  (CHECK_NEAR(value, truth, 4 * (standard_error)), CHECK_NEAR(4 * (standard_error), 0, sharpness))

#define CHECK_THROWS(Exception, expression, words) \
  ::mlp::test::check_throws<Exception>(__LINE__, [&] { static_cast<void>(expression); }, words)
