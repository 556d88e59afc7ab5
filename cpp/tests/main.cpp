// Runs every case, or those whose name or file name contains the argument.
#include <exception>
#include <iostream>
#include <string>
#include <vector>

#include "check.hpp"

namespace mlp::test {
namespace {

struct Run {
  std::vector<Case> cases;
  std::string context;
  int failures = 0;
};

Run& this_run() {
  static Run run;
  return run;
}

int run_matching(const std::string& wanted) {
  int ran = 0;
  for (const Case& test : this_run().cases) {
    const std::string file = test.file;
    const std::string title = file.substr(file.rfind('/') + 1) + ": " + test.name;
    if (title.find(wanted) == std::string::npos) continue;
    std::cout << title << '\n' << std::flush;
    set_context("");
    ++ran;
    try {
      test.run();
    } catch (const std::exception& error) {
      fail(0, std::string("unexpected exception: ") + error.what());
    }
  }
  std::cout << ran << " cases, " << this_run().failures << " failed checks\n";
  return ran > 0 && this_run().failures == 0 ? 0 : 1;
}

}  // namespace

bool add_case(Case test) noexcept {
  this_run().cases.push_back(test);
  return true;
}

void set_context(const std::string& context) { this_run().context = context; }

void fail(int line, const std::string& complaint) {
  constexpr int most_printed = 40;
  if (++this_run().failures > most_printed) return;
  std::cout << "  FAILED at line " << line << " [" << this_run().context << "] " << complaint
            << '\n';
}

}  // namespace mlp::test

int main(int argc, char** argv) { return mlp::test::run_matching(argc > 1 ? argv[1] : ""); }
